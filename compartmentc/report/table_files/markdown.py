"""A table of results as a Markdown pipe table."""

from compartmentc.report.maths.markdown import markdown_text
from compartmentc.report.table_files.columns import printed_columns
from compartmentc.runtime.frame import Frame
from compartmentc.tables.printing import pipe_table


def markdown_table(frame: Frame, digits: int | None) -> str:
    columns = printed_columns(frame, digits)
    head = [markdown_text(column.heading) for column in columns]
    body = [column.cells if column.is_numeric else map(markdown_text, column.cells) for column in columns]
    return pipe_table([head, *zip(*body, strict=True)], [column.is_numeric for column in columns]) + "\n"
