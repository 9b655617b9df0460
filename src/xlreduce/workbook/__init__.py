"""Read, calculate and write .xlsx workbooks with no spreadsheet program.

Each line imports only from those below it:

    xlsx/               reading and writing the file
    calculation         all formulas of a workbook, in dependency order
    interpreter         one formula: its operators and references
    special_forms       functions such as IF and OFFSET, which choose what to evaluate
    builtin             calling any other of Excel's functions
    context, syntax     the state in which a formula is evaluated, and its tree
    functions/          Excel's own functions
    grid, book          the cells during a calculation, and as read from the file
    values              Excel's rules for arrays and for single values
    addresses, errors

The library formualizer only parses formulas. Its calculations depart from Excel's without a word.
"""
