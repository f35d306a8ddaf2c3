"""How every command ends: a message and an exit code, never a traceback for bad input or Ctrl-C."""

import io
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path

_INTERRUPTED = 130  # as a shell reports a death by SIGINT


def guard_imports() -> None:
    """If this process is one of our commands, let Ctrl-C end it at once until `exit_code` runs.

    Python imports the package before any of a command's own code, so only the package can ask.
    """
    if _is_our_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _end_at_once)


def _is_our_command() -> bool:
    if not 0 < len(sys.argv) < len(sys.orig_argv):
        return False
    program = sys.orig_argv[-len(sys.argv)]
    if sys.argv[0] == "-m":  # which it is while Python imports the module's packages
        return program.removeprefix("-m").startswith(f"{__package__}.")
    return program == sys.argv[0] and Path(program).name in ("bdca", "bdca.exe")


def _end_at_once(*_: object) -> None:
    """A library that is being imported may swallow an exception, or turn it into another."""
    os.write(2, b"\ninterrupted.\n")
    os._exit(_INTERRUPTED)


def exit_code(command: Callable[[], int | None], when_interrupted: str = "") -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Names and messages may hold characters that the locale's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if signal.getsignal(signal.SIGINT) is _end_at_once:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        code = command() or 0
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        print(f"\ninterrupted. {when_interrupted}".rstrip(), file=sys.stderr)
        return _INTERRUPTED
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
