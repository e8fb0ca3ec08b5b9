"""A student with a calculator, who knows nothing of a lesson but its HTML file."""

import html
import json
import re
from xml.etree import ElementTree

import numpy as np
from scipy import integrate, special

CONSTANTS = {"i": 1j, "e": np.e, "π": np.pi}
FUNCTIONS = {"sin": np.sin, "ln": np.log, "arg": np.angle, "Γ": special.gamma, "erf": special.erf}
FUNCTIONS["√"] = np.emath.sqrt
MATH = re.compile(r"<math.*?</math>")


def joined(lists):
    return [item for part in lists for item in part]


def tokens(node):
    """MathML as a flat formula, in which a name holds its subscript."""
    parts = [tokens(child) for child in node]
    match node.tag:
        case "mi" | "mn" | "mo":
            return [node.text]
        case "msub":
            return [f"{parts[0][0]}_{''.join(parts[1])}"]
        case "msubsup" if parts[0] == ["∫"]:
            return ["∫", "(", *parts[1], ")", "(", *parts[2], ")"]
        case "msubsup":
            return [f"{parts[0][0]}_{''.join(parts[1])}", "^", "(", *parts[2], ")"]
        case "msup" if parts[1] == ["*"]:
            return [*parts[0], "*"]
        case "msup":
            return [*parts[0], "^", "(", *parts[1], ")"]
        case "mfrac":
            return ["(", "(", *parts[0], ")", "/", "(", *parts[1], ")", ")"]
        case "msqrt":
            return ["√", "(", *joined(parts), ")"]
    return joined(parts)


def formulas(text):
    return [tokens(ElementTree.fromstring(found)) for found in MATH.findall(text)]


def words(text):
    """Text as it is read, with each formula flat."""
    flat = MATH.sub(lambda found: html.escape("".join(formulas(found[0])[0])), text)
    return html.unescape(re.sub(r"<[^>]+>", "", flat))


def number(text):
    text = text.translate(str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789"))
    return float(text.replace("×10", "e"))


class Calculator:
    """Finds a symbol from the values that were typed in, and the equations of a page."""

    def __init__(self, equations, known):
        self.equations, self.known = equations, known

    def at(self, **more):
        return Calculator(self.equations, self.known | more)

    def __getitem__(self, name):
        if name in (known := CONSTANTS | self.known):
            return known[name]
        if name in self.equations:
            return self.evaluate(self.equations[name])
        letter, _, index = name.partition("_")
        return self.evaluate([t.replace("_j", f"_{index}") for t in self.equations[f"{letter}_j"]])

    def evaluate(self, formula):
        rest = [*formula, "end"]
        value = self._sum(rest)
        assert rest == ["end"], formula
        return np.real_if_close(value)[()]

    def _sum(self, rest, closing=None):
        total = 0 if rest[0] == "−" else self._product(rest, closing)
        while rest[0] in ("+", "−"):
            total = total + (1 if rest.pop(0) == "+" else -1) * self._product(rest, closing)
        return total

    def _product(self, rest, closing):
        total = self._power(rest)
        while rest[0] not in ("+", "−", ")", "end", closing):
            divides = rest[0] == "/" and rest.pop(0)
            total = total / self._power(rest) if divides else total * self._power(rest)
        return total

    def _power(self, rest):
        value = self._atom(rest)
        if rest[0] == "*" and rest.pop(0):
            return np.conj(value)
        return value ** self._atom(rest) if rest[0] == "^" and rest.pop(0) else value

    def _atom(self, rest):
        token = rest.pop(0)
        if token in ("(", "|"):
            value = self._sum(rest, token if token == "|" else None)
            rest.pop(0)
            return value if token == "(" else abs(value)
        if token in FUNCTIONS:
            power = self._atom(rest) if rest[0] == "^" and rest.pop(0) else 1
            return FUNCTIONS[token](self._atom(rest)) ** power
        if token == "∫":
            low, high, end = self._atom(rest), self._atom(rest), rest.index("d")
            (*integrand, _, variable), rest[:] = rest[: end + 2], rest[end + 2 :]

            def along(shares):
                return self.at(**{variable: low + (high - low) * shares}).evaluate(integrand)

            return (high - low) * integrate.fixed_quad(along, 0, 1, n=2000)[0]
        return float(token) if token[0].isdigit() else self[token]


class Page:
    """The text, the formulas and the data of one lesson."""

    def __init__(self, path):
        text = path.read_text("utf-8")
        self.body = text[text.index("<main>") : text.index("</main>")]
        self.data = json.loads(re.search(r'id="data">(.*?)</script>', text)[1])
        self.stops = {number(stop["value"]): stop for stop in self.data["stops"]}
        self.columns = [words(c) for c in re.findall(r'<th scope="col">(.*?)</th>', self.body)]
        self.legends = [
            re.findall(r'<li><i class="(\w+) (\w+)".*?</i>(.*?)</li>', legend)
            for legend in re.findall(r'<ul class="legend">(.*?)</ul>', self.body)
        ]
        self.answers = re.findall(r"</summary><p>(.*?)</p>", self.body)
        self.symbols = "".join(re.findall(r"<dt>(.*?)</dt>", self.body))
        explanation = self.body[: self.body.index('class="bench"')]
        displayed = "".join(re.findall(r'<div class="formulas">(.*?)</div>', explanation))
        self.displayed, self._equations = formulas(displayed), {}
        for formula in [*self.displayed, *formulas(explanation)]:
            left, *sides = " ".join(formula).split(" = ")
            if sides:
                self._equations.setdefault(re.sub(r"[ ()]", "", left), sides[0].split())

    def calculator(self, **known):
        return Calculator(self._equations, known)

    def text(self, stop, column, row=0):
        return self.stops[stop]["readout"][row][self.columns.index(column)]

    def column(self, name, row=0):
        """One entry of the read-out, by the stop of the slider."""
        return {stop: number(self.text(stop, name, row)) for stop in self.stops}

    def curve(self, stop, panel, place):
        """The x and the y of a curve, which is given by its place or its words in the legend."""
        if isinstance(place, str):
            place = [words(entry[2]) for entry in self.legends[panel]].index(place)
        indices = self.stops[stop]["points"][panel][place]
        return np.array([self.data["arrays"][k] for k in indices], float)

    def named_stops(self, answer):
        return [number(s) for s in re.findall(r"<button.*?>(.*?)</button>", self.answers[answer])]
