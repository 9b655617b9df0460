"""A study: a workbook of live formulas and charts that compares a reduced model with the full one.

plan          chooses the initial order and method, and the sizes of the ranges
partner       the other model of the loop: a controller, or the plant of a controller
workbook      puts the sheets together, and is the place to start reading
overview      the first sheet: the choices, and the `verdict`
orders        the sheet with the order that each method needs, and the errors at others
*_sheets      the other visible sheets
working       the hidden sheet with the add-in's calls, which the others only present
curves        the hidden sheet with the charts' columns; `charts` draws them
record        what a reviewer sees beside the numbers: sources, sign-off and notices
writer        cells, styles and formulas, through XlsxWriter
"""
