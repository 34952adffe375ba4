import csv

from matplotlib.figure import Figure

from fogwatch.app.reports.pages import page, svg, write_csv

NAME = r"<script>alert(1)</script> $\nonsense$"


def test_text_stays_text_in_a_page_and_in_its_plots(tmp_path):
    template = tmp_path / "test.html"
    template.write_text(
        '{% extends "base.html" %}{% block title %}{{ name }}{% endblock %}'
        "{% block body %}{{ name }}{{ plot }}{% endblock %}"
    )
    figure = Figure()
    axes = figure.subplots()
    axes.bar(["a", NAME], [1, 1000], log=True)
    axes.set_title(NAME)
    html = page(template, name=NAME, plot=svg(figure))
    assert "<script" not in html
    assert html.count(r"&lt;script&gt;alert(1)&lt;/script&gt; $\nonsense$") == 4
    assert ">$\\mathdefault" not in html
    assert html.count("<svg") == 1
    assert "not a certified medical device" in html


def test_a_spreadsheet_gets_no_formula_and_numbers_stay_numbers(tmp_path):
    rows = [{"=name": "=1+1", "value": -1.5}, {"=name": " @x;+2", "value": float("nan"), "late": "a,b"}]
    write_csv(tmp_path / "rows.csv", rows)
    with (tmp_path / "rows.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [
            ["'=name", "value", "late"],
            ["'=1+1", "-1.5", ""],
            ["' @x;'+2", "", "a,b"],
        ]
