"""How every command ends: a message and an exit code, never a traceback for bad input."""

import io
import os
import sys
from collections.abc import Callable


def exit_code(command: Callable[[], int | None], when_interrupted: str = "") -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Names and messages may hold characters that the locale's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        code = command() or 0
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        print(f"\ninterrupted. {when_interrupted}".rstrip(), file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, say `head`, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        message = f"{place}{error.strerror or error}"
    except MemoryError:
        message = "out of memory"
    except ValueError as error:
        message = str(error)
    print(f"error: {message}", file=sys.stderr)
    return 2
