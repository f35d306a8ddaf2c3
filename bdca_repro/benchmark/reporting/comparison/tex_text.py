"""Names and numbers as pdflatex sets them, without any package."""

import math
import unicodedata

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi "
    "Omega"
)
_SIGNS = "ell infty pm times cdot leq geq neq approx to nabla partial mu epsilon phi"
_SYMBOLS = {
    **{sign: f"\\{sign}" for sign in "_%&#${}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # which would be read as options of \\
    **{
        sign: f"$\\{name}$"
        for sign, name in zip(
            "αβγδεζηθικλμνξπρςστυφχψωΓΔΘΛΞΠΣΥΦΨΩℓ∞±×·≤≥≠≈→∇∂µϵϕ",
            f"{_GREEK} {_SIGNS}".split(),
            strict=True,
        )
    },
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    **{
        sign: f"\\{name}{{}}"
        for sign, name in zip(
            "ßøØłŁæÆœŒı", ["ss", "o", "O", "l", "L", "ae", "AE", "oe", "OE", "i"], strict=True
        )
    },
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "−": "$-$",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "’": "'",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def escaped(name: str) -> str:
    """Return a name as text. A character that the standard fonts lack is shown by its code."""
    text = "".join(map(_character, unicodedata.normalize("NFC", name)))
    return text.replace("--", "-{}-").replace("--", "-{}-")  # or they would join into a dash


def _character(sign: str) -> str:
    if sign in _SYMBOLS:
        return _SYMBOLS[sign]
    if " " <= sign <= "~":
        return sign
    parts = unicodedata.normalize("NFD", sign)
    if parts[0].isascii() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    for tag, command in (("<sub>", "textsubscript"), ("<super>", "textsuperscript")):
        if unicodedata.decomposition(sign).startswith(tag):
            return f"\\{command}{{{escaped(unicodedata.normalize('NFKC', sign))}}}"
    return f"{{[}}U+{ord(sign):04X}{{]}}"


def number(value: float, digits: int, least_plain: float = 1e-4) -> str:
    """Return a number with so many significant digits, or all those before its decimal point."""
    if not math.isfinite(value):
        return "--"
    if value == 0:
        return "0"
    if least_plain <= abs(value) < 1e6:
        decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
        text = f"{value:.{decimals}f}"
        text = text.rstrip("0").removesuffix(".") if decimals else text
        return f"${text}$" if value < 0 else text
    factor, exponent = f"{value:.{digits - 1}e}".split("e")
    power = f"10^{{{int(exponent)}}}"
    return f"${power}$" if float(factor) == 1 else rf"${float(factor):g}{{\times}}{power}$"


def bold(cell: str) -> str:
    return rf"\textbf{{\boldmath{cell}}}" if "$" in cell else rf"\textbf{{{cell}}}"
