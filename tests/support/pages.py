"""Reads a report's tables, and checks the page in a browser."""

from html.parser import HTMLParser

_SMALLEST_READABLE_PIXELS = 10.5
_MEASURE = """(() => {
  document.querySelectorAll("details").forEach(each => each.open = true);
  const box = element => element.getBoundingClientRect();
  const figures = [...document.querySelectorAll("figure")].map(figure => {
    const svg = figure.querySelector("svg"), frame = box(svg);
    const texts = [...svg.querySelectorAll("text")];
    const pixels = text => {
      const {a, b} = text.getScreenCTM();
      return parseFloat(getComputedStyle(text).fontSize) * Math.hypot(a, b);
    };
    const spills = ({left, right, top, bottom}) =>
      Math.max(frame.left - left, right - frame.right, frame.top - top, bottom - frame.bottom) > 4;
    const inAxes = [...svg.querySelectorAll("[id*='axes_'] > g > [clip-path]")];
    return {
      name: figure.id.replace("figure-", ""),
      width: frame.width,
      marks: inAxes.filter(mark => box(mark).width + box(mark).height > 0).length,
      smallestText: Math.min(...texts.map(pixels)),
      cutOff: texts.filter(text => spills(box(text))).map(text => text.textContent),
      words: texts.map(text => text.textContent),
    };
  });
  const ids = [...document.querySelectorAll("[id]")].map(each => each.id);
  const {scrollWidth, clientWidth} = document.documentElement;
  return {
    figures,
    overflow: scrollWidth - clientWidth,
    scrolling: [...document.querySelectorAll(".scroll")]
      .filter(each => each.scrollWidth > each.clientWidth + 1)
      .map(each => each.firstElementChild.id),
    repeatedIds: ids.length - new Set(ids).size,
    foreign: document.querySelectorAll("script, img, iframe, b").length,
  };
})()"""


def check_in_browser(tab, page, width):
    """Returns the words in each figure, by the figure's name."""
    tab.visit(page, width)
    seen = tab.value_of(_MEASURE)
    assert tab.console == []
    assert tab.requests == [page.as_uri()]
    assert (seen["overflow"], seen["scrolling"]) == (0, [])
    assert (seen["repeatedIds"], seen["foreign"]) == (0, 0)
    assert seen["figures"]
    for figure in seen["figures"]:
        assert figure["marks"] > 0, figure
        assert 320 <= figure["width"] <= width, figure
        assert figure["smallestText"] >= _SMALLEST_READABLE_PIXELS, figure
        assert figure["cutOff"] == [], figure
    return {figure["name"]: figure["words"] for figure in seen["figures"]}


def read_tables(page):
    """{table: {row: {column: value}}}. A value is a number, a list of numbers, or text."""
    reader = _TableReader()
    reader.feed(page.read_text(encoding="utf-8"))
    return reader.tables


class _TableReader(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tables, self._text, self._numbers = {}, "", []

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        if tag == "table":
            self._table = self.tables[attributes["id"]] = {}
        elif tag in ("th", "td"):
            self._cell, self._text, self._numbers = attributes, "", []
        elif tag == "data":
            self._numbers.append(float(attributes["value"]))

    def handle_data(self, data):
        self._text += data

    def handle_endtag(self, tag):
        if tag == "th" and self._cell["scope"] == "row":
            self._row = self._table[self._text] = {}
        elif tag == "td":
            value = self._numbers[0] if len(self._numbers) == 1 else self._numbers
            self._row[self._cell["data-label"]] = value if self._numbers else self._text.strip()
