"""Test cases for the trusted functions: Calc's results, or Excel's where the two differ."""

from itertools import product

from xlreduce import CellError

DIV0, NA, NUM, REF, VALUE = map(CellError, ("#DIV/0!", "#N/A", "#NUM!", "#REF!", "#VALUE!"))

COLUMNS = {
    "A": [1, 2, 2, 5, 9, 12],  # ascending
    "B": [3.5, "text", None, -2, 0, '=""'],
    "C": ["alpha", "Beta", "beta", "delta*", "ga?ma", "gamma"],
    "D": [1e-13, 2e-13, 3e-13, 4e-13, 5e-13, 6e-13],
    "E": [9, 7, 5, 3, 1, -1],  # descending
    "F": [1, "=NA()", 3, "=1/0", 5, 6],
    "G": [True, "5", False, 5, "TRUE", 1],
    "H": ["3+4i", "-i", 2, "1E-20-2E-20i", "-1", "0.5+i"],
}
CELLS = {
    f"{letter}{row}": value
    for letter, values in COLUMNS.items()
    for row, value in enumerate(values, 1)
    if value is not None
}


def calls(names, *pools):
    """Each function with each choice of arguments. In a pool, ~ is no argument."""
    choices = [",".join(c for c in choice if c != "~") for choice in product(*map(split, pools))]
    return [f"{name}({arguments})" for name in names.split() for arguments in choices]


def split(text):
    """Words, in which · stands for a space."""
    return [word.replace("·", " ") for word in text.split()]


ODD = 'B2 B3 B6 F2 G1 G2 "2"'  # text, blank, empty text, an error, TRUE, a number as text
NUMBERS = f"0 1 -1 0.5 -2.5 3.7 1E-9 700 1E+6 {ODD}"
RANGES = "A1:A6 B1:B6 C1:C6 D1:D6 F1:F6 B3 B2 A1:E6 A:A {1,-2;3,4} 7"
TEXTS = 'C2 "" "·a··b·" "Ünï" 12.5 1/3 B3 F2'
COUNTS = "-1 0 1 2.9 99 B3 B2"
COMPLEX = 'H1 H2 H3 H4 H6 "2-3j" "-2.5+0.1i" "1E+2" 0 "x" "1+2" "i+1" "1·+i" F2'
CRITERIA = """
    2 0 "2" ">2" "<=2" "<>2" "=5" ">=1E-13" "beta" "<>beta" "b*" "*a" "?eta" "*~*" "ga~?ma" "<>*a"
    ">beta" "<c" "=" "<>" "text" "nothing" D2
"""
KEYS = "0 1 2 3 12 99"

AS_IN_CALC = [
    *calls("ABS ACOS ACOSH ASIN ASINH ATAN ATANH COS COSH DEGREES EXP FACT INT LN", NUMBERS),
    *calls("LOG LOG10 RADIANS SIGN SIN SINH SQRT TAN TANH TRUNC", NUMBERS),
    *calls("ATAN2 LOG MOD POWER", "0 1 -8 2.5 B3 F2", "0 1 -2 3 0.5 1/3 B2"),
    *calls(
        "ROUND ROUNDDOWN ROUNDUP TRUNC",
        "0 2.5 -2.5 1.005 -1234.567 0.1+0.2 1E+17",
        "0 1 2 -2 1.9 20",
    ),
    *calls("CEILING FLOOR", "0 2.5 -2.5 0.3 0.1+0.2 6 B2", "2 -2 0.1 0"),
    *calls("CEILING.MATH FLOOR.MATH", "0 2.5 -2.5 0.3", "~ 2 -2 0.1 0 2,1 -2,1 2,0"),
    *calls("PI TRUE FALSE NA TODAY", "~"),
    "ABS(NOW()-TODAY()-0.5)<=0.5",
    *calls("SUM SUMSQ PRODUCT AVERAGE MEDIAN MIN MAX COUNT COUNTA", RANGES, "~ -3 TRUE E1:E2"),
    *calls("STDEV STDEV.S STDEVP STDEV.P VAR VAR.S VARP VAR.P", RANGES, "~ -3"),
    *calls("SUM AVERAGE MIN PRODUCT COUNT COUNTA", "2,,3"),
    *calls("LARGE SMALL", "A1:A6 B1:B6 C1:C6 F1:F6 {3,1,2}", "0 1 3 6 7"),
    *calls("RANK RANK.EQ RANK.AVG", "2,A1:A6 12,A1:A6 D2,D1:D6 -2,B1:B6 99,A1:A6", "~ 0 1"),
    *calls("SUMPRODUCT", "A1:A6 B1:B6 F1:F6 --(A1:A6>2)", "~ E1:E6 E1:E5"),
    *calls("AND OR", "TRUE FALSE 0 2 B3 B2 B1:B6 C1:C6 F1:F6 A1:A6>1", "~ TRUE FALSE"),
    *calls("NOT N T ISBLANK ISERR ISERROR ISLOGICAL ISNA ISNUMBER ISTEXT", f"0 2 F4 {ODD}"),
    *calls("IF", "TRUE 0 2 B3 F2 A1:A3>1", '"y" "y","n" 1/0,2'),
    *calls("IFERROR IFNA", "1 F2 F4 B2 F1:F4", '"e"'),
    *calls("IFS", "TRUE FALSE F2", "1", "~ TRUE,2 FALSE,2 F4,2"),
    *calls("SWITCH", '1 2 "BETA" D1 F2', '1,"a",D2,"b",C2,"c"', '~ "z"'),
    *calls("CHOOSE", "0 1 2.9 3 B2 F2", '"a","b"'),
    *calls("COUNTIF", "A1:A6 B1:B5 C1:C6 D1:D6", CRITERIA),
    *calls("SUMIF AVERAGEIF", "A1:A6 C1:C6", CRITERIA, "~ E1:E6"),
    *calls("SUMIF AVERAGEIF", 'A1:A6,">1"', "E1 E2:E3 B1:B6 F1:F6"),
    *calls(
        "SUMIFS AVERAGEIFS MAXIFS MINIFS", "E1:E6 B1:B6 E1:E5", "A1:A6", '">1" 99', '~ C1:C6,"*ta"'
    ),
    *calls("COUNTIFS", "A1:A6 A1:A5", '">1" 99', '~ C1:C6,"*ta" D1:D6,">"&D2'),
    *calls("COUNTBLANK", "A1:A9 B1:B6 B3 A1:C9"),
    *calls("COUNTIF", "A:A 2:2 A:E", '2 ">4"'),
    *calls("MATCH", KEYS, "A1:A6 A:A {1,2,12}", "~ 0 1"),
    *calls("ISFORMULA", "A1 B3 B6 F2"),
    *calls("MATCH", KEYS, "E1:E6", "0 -1"),
    *calls("MATCH", '"BETA" "g*" "ga~?ma" "?lpha" "x" D3 F2 3.5', "C1:C6 D1:D6 B1:B6 A1:C6", "0"),
    *calls("VLOOKUP", KEYS, "A1:C6", "0 1 3 4", "~ TRUE FALSE"),
    *calls("VLOOKUP", '"c" "DELTA~*" "z" "a" "be*"', "C1:E6,3,FALSE"),
    *calls("VLOOKUP", '"c" "z" "a"', "C1:E4,3"),
    *calls("HLOOKUP", KEYS, '{1,2,5;"a","b","c"}', "1 2 3", "~ FALSE"),
    *calls("LOOKUP", KEYS, 'A1:A6 A1:A6,C1:C6 A1:C6 {1,2,5;"a","b","c"}'),
    "LOOKUP(2,1/(A1:A6<6),E1:E6)",
    *calls("INDEX", "A1:C6 {1,2;3,4}", "1 2.9 7 -1", "0 1 2 4"),
    *calls("INDEX", "A1:A6 A1:C1", "1 3 7"),
    *calls("OFFSET", "A2 C2:D3", "0 2 -2", "0 2", "~ 2,1 0,1"),
    *calls("INDIRECT", '"A4" "S!$C$1:$C$2" "a"&2 ""'),
    *calls("ROW COLUMN ROWS COLUMNS", "C2 B2:D3"),
    *calls("LEN LOWER UPPER TRIM", TEXTS),
    *calls("LEFT RIGHT", TEXTS, f"~ {COUNTS}"),
    *calls("REPT", '"ab" "" 1 F2', COUNTS),
    *calls("MID", '"abcde" 12.5', COUNTS, COUNTS),
    *calls("EXACT CONCAT CONCATENATE", TEXTS, 'C3 "Beta" 12.5 B3'),
    *calls("FIND SEARCH", '"a" "A" "m*a" "?m" "~?" "x"', "C5 C6", "~ 0 3 9"),
    *calls("SUBSTITUTE", '"banana"', '"an" "A" "" "a"', '"X" ""', "~ 0 2 9"),
    *calls("TEXTJOIN", '"," ""', "TRUE FALSE", "B1:B6 A1:C2 F1:F2 1/3,C1"),
    "CONCAT(A1:C2)",
    *calls("CHAR", "10 32 65.9 126 256 -1"),
    *calls("VALUE", '"1.5" "·-2E3·" "50%" ".5" "1e" "x" "" 3 F2'),
    *calls(
        "TEXT",
        "0 0.5 -0.5 1.005 1234567.891 -0.0000996 9.996 B2",
        '"0" "0.00" "000.0#" "#,##0" "#,##0.00" "0.0%" "0.00E+00" "0E+0" "0.0E-0" "0.0°" '
        '"0.0·""dB""" "0.0;(0.0)" "+0.0;-0.0;0" "$0.00"',
    ),
    *calls("MDETERM MINVERSE", "{1,2;3,4} {1,2;2,4} {4} A1:B2 D1:E2 A1:A2 {2,1,0;1,3,1;0,1,4}"),
    *calls("MMULT", "{1,2;3,4} D1:E2 A1:A2 A1:B2", "{1;2} {1,2} D3:E4"),
    *calls("TRANSPOSE", "A1:A3 C1:D2 7"),
    *calls("MUNIT", "1 3 2.9 0"),
    *calls("COMPLEX", '0 1 -2.5 1/3 1E-30 "x"', "0 1 -1 2E-30", '~ "j" "k"'),
    *calls("IMABS IMAGINARY IMARGUMENT IMCONJUGATE IMCOS IMEXP IMLN IMLOG10", COMPLEX),
    *calls("IMLOG2 IMREAL IMSIN IMSQRT", COMPLEX),
    *calls("IMDIV IMPRODUCT IMSUB IMSUM", 'H1 H2 H4 0 "x"', "H1 H3 H5 H6 0"),
    *calls("IMPRODUCT IMSUM", "H1:H3 H1:H6,2"),
    *calls("IMPOWER", "H1 H2 H5 0", "2 -1 0.5 0"),
    *(
        f"{left}{symbol}{right}"
        for symbol in ("+", "-", "*", "/", "^", "&", "=", "<", ">=", "<>")
        for left, right in product(split("2 -0.5 B2 B3 G2 F2"), split("0 3 C2 B3 B6"))
    ),
    *split('-2^2 2^3^2 -G2 +B2 50%*4 0.1+0.2=0.3 D1=D2 C2=C3 "é"<"f" "a1">"a_" SUM(A1:A2:E1)'),
]

# Calc 7 cannot read these, so it is given a formula that means the same.
AS_THEIR_EQUIVALENTS = {
    "SEQUENCE(3)": "ROW(A1:A3)",
    "SEQUENCE(,3)": "COLUMN(A1:C1)",
    "SEQUENCE(2.9,3,10,-0.5)": "10-0.5*(3*(ROW(A1:A2)-1)+COLUMN(A1:C1)-1)",
    "SEQUENCE(2,,,2)": "2*ROW(A1:A2)-1",
    "HSTACK(D1:D2,E1:E2)": "D1:E2",
    "HSTACK(A1:A2,7)": "IF({1,0},A1:A2,IF({1;0},7,NA()))",
    "VSTACK(C1:E1,C2:E3)": "C1:E3",
    "LET(x,A1:A6,y,x*2,SUM(y)+MAX(x))": "SUM(A1:A6*2)+MAX(A1:A6)",
    **{f"IMTAN({z})": f"IMDIV(IMSIN({z}),IMCOS({z}))" for z in split("H1 H3 H6 B2")},
    **{f"IMCOSH({z})": f'IMCOS(IMPRODUCT({z},"i"))' for z in split("H1 H3 H6 B2")},
    **{f"IMSINH({z})": f'IMDIV(IMSIN(IMPRODUCT({z},"i")),"i")' for z in split("H1 H3 H6 B2")},
    "SINGLE(A1:A1)": "A1",
    'XLOOKUP(3,A1:A6,C1:C6,"none")': 'IFNA(VLOOKUP(3,A1:C6,3,FALSE),"none")',
    "XLOOKUP(5,A1:A6,C1:E6)": "INDEX(C1:E6,MATCH(5,A1:A6,0),0)",
    "XLOOKUP(9,D1:E1,D2:E3)": "INDEX(D2:E3,0,MATCH(9,D1:E1,0))",
    'XMATCH("g*",C1:C6)': 'MATCH("g~*",C1:C6,0)',
    'XMATCH("g*",C1:C6,2)': 'MATCH("g*",C1:C6,0)',
    "XMATCH(2,A1:A6,,-1)": "MATCH(2,A1:A6,1)",
    **{f"XMATCH({key},E1:E6,1)": f"MATCH({key},E1:E6,-1)" for key in split(KEYS)},
    **{f"XLOOKUP({key},A1:A6,A1:A6,,-1)": f"LOOKUP({key},A1:A6)" for key in split(KEYS)},
}

# Where Calc departs from Excel. These values are Excel's, and so are the error codes.
AS_IN_EXCEL = {
    **dict.fromkeys(["ATAN2(0,0)", "ATAN2(B3,0)", "MOD(1,0)", "FLOOR(1,0)", "LOG(2,1)"], DIV0),
    **dict.fromkeys(["AVERAGE(C1:C6)", "STDEV(1)", "IMARGUMENT(0)"], DIV0),
    **dict.fromkeys(["POWER(0,0)", "POWER(B3,0)", "B3^0", "B3^B3", "SQRT(-1)", "LN(0)"], NUM),
    **dict.fromkeys(["CEILING(1,-1)", "SIN(2^27)", "FACT(171)", "LARGE(A1:A6,7)"], NUM),
    **dict.fromkeys(['IMABS("x")', "IMDIV(1,0)", "IMLN(0)", "MINVERSE({1,2;2,4})"], NUM),
    **dict.fromkeys(["RANK(4,A1:A6)", "SUM(F1:F6)", "MATCH(1,A1:C6,0)"], NA),
    **dict.fromkeys(["NOT(G2)", 'NOT("2")', "VALUE(TRUE)", "COMPLEX(TRUE,1)"], VALUE),
    **dict.fromkeys(['IMSUM("i","j")', "MDETERM(A1:B2)", "VLOOKUP(1,A1:C6,0)"], VALUE),
    "VLOOKUP(1,A1:C6,4)": REF,
    # Calc 25.2 misses the last entry of a row in braces, unless the match must be exact.
    **dict.fromkeys(calls("MATCH", "12 99", "{1,2,12}", "~ 1"), 3),
    # Calc rounds a remainder.
    "MOD(1,1/3)": 1 % (1 / 3),
    "MOD(-8,1/3)": -8 % (1 / 3),
    # To Calc, TRUE is the number 1.
    "ISNUMBER(G1)": False,
    "SUM(G1:G6)": 6,
    "COUNT(G1:G6)": 2,
    "SUMPRODUCT(G1:G6)": 6,
    "G1=1": False,
    'G1>"z"': True,
    'G1&""': "TRUE",
    "MATCH(1,G1:G6,0)": 6,
    "COUNTIF(G1:G6,TRUE)": 1,
    # N takes the first cell of a range, but each element of an array.
    "SUM(N(A1:A3))": 1,
    "SUM(N(+A1:A3))": 5,
    # Text as a number.
    'SUM("2",1)': 3,
    'COUNT("2","x",TRUE)': 2,
    "COUNTIF(G1:G6,5)": 2,
    'COUNTIF(G1:G6,"<>5")': 5,
    # Criteria.
    'COUNTIF(B1:B6,"*")': 2,
    'COUNTIF(B1:B6,"")': 2,
    'COUNTIF(B1:B6,"=")': 1,
    'COUNTIF(B1:B6,">")': 0,
    "COUNTIF(B1:B6,B3)": 1,
    'COUNTIF(F1:F6,"<>#N/A")': 5,
    "COUNTIF(F1:F6,NA())": 1,
    'SEARCH("~d","my dear")': 4,
    'UPPER("straße")': "STRAßE",
    # Complex numbers keep their small parts, and a matrix may be in any units.
    "COMPLEX(1E-30,-1)": "1E-30-i",
    'IMPRODUCT("1+2j","3-j")': "5+5j",
    "IMSQRT(-4)": "2i",
    "MDETERM({1,2;3,4})": -2,
    "INDEX(MINVERSE({1,1E+30;0,1}),1,2)": -1e30,
    "MINVERSE({0.1,0.2,0.3;0.4,0.5,0.6;0.7,0.8,0.9})": NUM,
}
