"""A table in Excel's old format, which pandas no longer writes."""

import io

import pandas as pd
import xlwt


def old_workbook(frame):
    book, saved = xlwt.Workbook(), io.BytesIO()
    sheet, as_date = book.add_sheet("Data"), xlwt.easyxf(num_format_str="m/d/yy h:mm")
    for row, cells in enumerate([frame.columns, *frame.itertuples(index=False)], start=1):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, *[as_date] * isinstance(cell, pd.Timestamp))
    book.save(saved)
    return saved.getvalue()
