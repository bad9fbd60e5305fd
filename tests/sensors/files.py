"""A made-up resistance thermometer in each format, and the ways in which people save a file."""

import math
import re

from hypothesis import strategies as st

KELVINS = [300.0 * 0.85**n for n in range(30)]


def ohms(kelvin):
    return 9000.0 / kelvin**0.8


def lake_shore(code=4, remark="(Log Ohms/Kelvin)", reading=lambda r: math.log10(r), temperature=lambda t: t):
    head = f"Sensor Model:   CX-1050\nSerial Number:  X123\nData Format:    {code}      {remark}\n"
    head += "Temperature coefficient:  1 (Negative)\nNumber of Breakpoints:   30\n\nNo.   Units   Temperature (K)\n\n"
    return head + "".join(f"{n:3}  {reading(ohms(t)):.6f}   {temperature(t):.6f}\n" for n, t in enumerate(KELVINS, 1))


def rows(pattern):
    return "".join(
        pattern.format(t=t, r=ohms(t), c=t - 273.15, k=ohms(t) / 1e3, g=math.log10(ohms(t))) for t in KELVINS
    )


def chebyshev_range(n, low, high, constant=200.0):
    """T = 200 - 100 x, over 0.5 to 1.5 V."""
    lines = {"Fit type for range": "LIN", "Order of fit range": 1, "Zlower for fit range": 0.5}
    lines |= {"Zupper for fit range": 1.5, "Lower Voltage limit for fit range": low}
    lines |= {"Upper Voltage limit for fit range": high, "C(0) Equation ": constant, "C(1) Equation ": "-1.0E+02"}
    return f"FIT RANGE:  {n}\n" + "".join(f"{label}{n}:   {value}\n" for label, value in lines.items())


CURVES = {
    "340": lake_shore(),
    "log-log": lake_shore(5, "", temperature=math.log10),
    "ohms": lake_shore(3, "(Ohms/Kelvin)", float),
    "34A": "Name: CX\nFormat: 4   ; Log Ohms/Kelvin\nCoefficient: 1\n" + rows("Point 1: {g:.6f}, {t:.6f}\n"),
    "spline": "Data Format:\t7\n\nR\tT\tCurvature\n" + rows("{r:.6E}\t{t:.6E}\t0.0\n"),
    "crv": "Cernox\nACR\n-1.0\nLogOhm\n" + rows("{g:.6f}  {t:.6f}\n") + ";\n",
    "scaled crv": "Cernox\nACR\n-1000.0\nOhms\n" + rows("{k:.8f}  {t:.6f}\n") + ";\n",
    "dat": "Temperature   Resistance\n(Kelvin)      (Ohms)\n\n" + rows("{t:.6E}   {r:.6E}\n"),
    "fortran": rows("{t:.6E}   {r:.6E}\n").replace("E", "D"),
    "celsius": "Our probe, May 2021\nR [kΩ]\tT [°C]\n" + rows("{k:.8f}\t{c:.6f}\n"),
    "spare columns": "Probe,,R (ohm),,T (K)\n" + rows("A,,{r:.6f},,{t:.6f}\n"),
    "logarithms": "# T/K\tlog R\n" + rows("{t:.6f}\t{g:.7f}\n"),
}

SAVED = {
    "as it is": lambda text: text.encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "Windows": lambda text: text.replace("Ω", "ohm").replace("\n", "\r\n").encode("cp1252"),
    "old Macintosh": lambda text: text.replace("Ω", "ohm").replace("\n", "\r").encode("mac_roman"),
    "typographic minus": lambda text: re.sub(r"(?<![\w-])-(?=\d)", "−", text).encode(),
    "capitals": lambda text: text.upper().encode(),
    "small letters": lambda text: text.lower().encode(),
    "title": lambda text: f"Cryostat 2, run 14\n\n{text}".encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}

_SCRAPS = [*'0123456789.,;:-+eE\t\n" #/()%²٣', "1e308", "1e-320", "nan", "0.0", "\n\n", "99", "\0", "PM", "Mar"]


@st.composite
def damaged(draw, texts):
    """One of these files with a few pieces cut out or typed in."""
    text = draw(st.sampled_from(texts))
    for _ in range(draw(st.integers(1, 6))):
        at, cut = draw(st.integers(0, len(text))), draw(st.sampled_from([0, 1, 1, 3, 20, 10_000]))
        text = text[:at] + draw(st.sampled_from(["", *_SCRAPS])) + text[at + cut :]
    return text.encode()
