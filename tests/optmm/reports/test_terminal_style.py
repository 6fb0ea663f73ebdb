from optmm.reports.terminal.style import figure, make_table, show


def test_a_narrow_terminal_cuts_no_figure(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    table = make_table("Totals, in rupees", *"abcde")
    table.add_row("The mean of the worst days", *[figure(-227_784_012.25)] * 5)
    show(table)
    assert capsys.readouterr().out.count("-227,784,012 ") == 5
