"""A sheet as a survey's table."""

from jaxcov.readers.formats.delimited import open_table
from jaxcov.readers.options import Options
from jaxcov.readers.text.sheet import Sheet
from jaxcov.sets.pieces import Stream


def open_survey_table(sheet: Sheet, options: Options) -> Stream:
    return open_table(sheet, options, "matrix")
