import base64
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

from splitc.cli import main


class Page(HTMLParser):
    """A report as a reader meets it: its text, its formulas, and its charts."""

    def __init__(self, path):
        super().__init__()
        self.source = Path(path).read_text(encoding="utf-8")
        self.elements, self.text, self.headings, self.formulas, self.charts = [], "", [], [], {}
        self._open = []
        self.feed(self.source)
        assert not self._open

    def handle_starttag(self, name, attributes):
        attributes = dict(attributes)
        self.elements.append((name, attributes))
        if name == "img":
            self.charts[attributes["alt"]] = ElementTree.fromstring(base64.b64decode(attributes["src"].split(",")[1]))
        elif name != "meta":
            self._open.append(name)
        if attributes.get("class") == "formula":
            self.formulas.append("")

    def handle_endtag(self, name):
        assert self._open.pop() == name

    def handle_data(self, text):
        if "math" in self._open:
            self.formulas[-1] += text
        elif {"h1", "h2"} & set(self._open):
            self.headings.append(text)
        elif "body" in self._open:
            self.text += text

    def words_in(self, start):
        """The texts of the one chart whose description starts so."""
        [chart] = [chart for description, chart in self.charts.items() if description.startswith(start)]
        return [node.text for node in chart.iter("{http://www.w3.org/2000/svg}text")]


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Page


@pytest.fixture
def page_of(read):
    def reported(result):
        result.report("page.html")
        return read("page.html")

    return reported


@pytest.fixture
def splitc(read, capsys):
    """Runs the command in an empty folder, and returns its exit code and standard error."""
    return lambda *words: (main(list(map(str, words))), capsys.readouterr().err)
