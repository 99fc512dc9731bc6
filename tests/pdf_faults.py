"""What a reader would wince at in the book's PDF, found with Poppler's pdftotext."""

import html
import re
import subprocess
from pathlib import Path

# In points. The text is 71 from each side, and the page's number is in the bottom margin.
SIDE, TOP_AND_BOTTOM = 68, 30
MISPRINTS = {
    "an object's name": r"<IPython\.|<Figure size|<Axes|<function|\bobject at 0x|\.HTML object",
    # Not a tabular, since the guide prints the LaTeX that the library writes.
    "raw TeX": r"\\(?:begin\{(?!tabular)|(?:frac|tag|hat|sum|sigma)\b|text|math|sphinx|btma)",
    "raw HTML": r"</?(?:div|p|table|tr|td|th|details|summary|script|strong|code|nav|a)(?:>| \w+=)",
    "raw Markdown": r"\]\([\w./]+\.(?:md|ipynb)\b|\{cite",
    "an undefined reference": r"\?\?",
    "a missing character": "[\ufffd\uffff]",
}
_PAGE = re.compile(r'<page width="([\d.]+)" height="([\d.]+)">(.*?)</page>', re.S)
_WORD = re.compile(r'<word xMin="(.*?)" yMin="(.*?)" xMax="(.*?)" yMax="(.*?)">(.*?)</word>')


def faults(pdf, private=()):
    """A line for each fault of the PDF. `private` holds folders that it must not name."""
    paths = "|".join(re.escape(str(folder)) for folder in (Path(__file__).parents[1], *private))
    misprints = MISPRINTS | {"a path of this machine": paths}
    found = []
    for number, (width, height, page) in enumerate(_PAGE.findall(_extract(pdf, "-bbox")), start=1):
        words = []
        for *box, word in _WORD.findall(page):
            words.append(html.unescape(word))
            left, top, right, bottom = map(float, box)
            across, down = min(left, float(width) - right), min(top, float(height) - bottom)
            if across < SIDE or down < TOP_AND_BOTTOM:
                found.append(f"Sheet {number} has text beyond the margin: {words[-1]}")
        if not words:
            found.append(f"Sheet {number} is empty")
        for name, pattern in misprints.items():
            if match := re.search(f"(?:{pattern}).{{0,40}}", " ".join(words)):
                found.append(f"Sheet {number} has {name}: {match[0]}")
    return found


def text_of(pdf):
    """The PDF's text in the order that it was set, with single spaces."""
    return " ".join(_extract(pdf, "-raw").split())


def _extract(pdf, option):
    command = ["pdftotext", option, "-enc", "UTF-8", str(pdf), "-"]
    return subprocess.run(command, capture_output=True, check=True, encoding="utf-8").stdout
