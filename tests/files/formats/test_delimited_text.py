import numpy as np
import pytest

from tests.files.samples import MODEL, as_text, assert_reads, assert_refused, save_texts
from xlreduce.files import read_model_file


def labelled(matrix, separator, mark=".", corner="", column="x{}", row="état {}"):
    """With a header and a label column; either is left out if its pattern is None."""
    lines = as_text(matrix, separator, mark).splitlines()
    header = [column.format(k) for k in range(matrix.shape[1])] if column else []
    if row:
        lines = [row.format(k) + separator + line for k, line in enumerate(lines)]
        header = header and [corner, *header]
    return "\n".join([separator.join(header), *lines])


STYLES = {
    "commas": as_text,
    "commas and spaces": lambda m: as_text(m, ", "),
    "semicolons": lambda m: as_text(m, ";"),
    "decimal commas": lambda m: as_text(m, ";", ","),
    "tabs": lambda m: as_text(m, "\t", ","),
    "spaces": lambda m: "# made by savetxt, 2 of 3\n  " + as_text(m, "   "),
    "spaces and decimal commas": lambda m: as_text(m, " ", ","),
    "declared": lambda m: "sep=;\r\n" + as_text(m, ";", ",").replace("\n", "\r\n"),
    "trailing separators": lambda m: as_text(m).replace("\n", ",\r"),
    "double spacing": lambda m: as_text(m).replace("\n", "\r\r\n"),
    "quoted": lambda m: '"' + as_text(m, '","', ",").replace("\n", '"\n"')[:-1],
    "title": lambda m: "Drive model; revised, May, 3, 2024\n\n" + as_text(m),
    "title with a number": lambda m: "Model 2 of 3 here\n" + as_text(m, " "),
    "labels": lambda m: "Title\n" + labelled(m, ";", ","),
    "units": lambda m: labelled(m, ",", row=None).replace(
        "\n", "\n" + "1/s," * m.shape[1] + "\n", 1
    ),
    "dashes for units": lambda m: labelled(m, ",", row=None).replace(
        "\n", "\n" + "-," * m.shape[1] + "\n", 1
    ),
    "labels to the right": lambda m: as_text(m).replace("\n", ",speed; 2 m/s\n"),
    "a note to the right": lambda m: as_text(m, ";", ",").replace("\n", ";;see p. 3\n", 1),
    "a note below": lambda m: as_text(m, "\t") + "\nMade on 3 May, by the rig\n",
    "pandas": lambda m: labelled(m, ",", column="{}", row="{}"),
    "pandas, named index": lambda m: labelled(m, ",", corner="state", column="{}", row="{}"),
    "pandas, no index": lambda m: labelled(m, ",", column="{}", row=None),
    "pandas, no header": lambda m: labelled(m, ",", column=None, row="{}"),
    "pandas, named columns": lambda m: labelled(m, "\t", row="{}"),
    "pandas, named rows": lambda m: labelled(m, ",", column="{}"),
}


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("inputs", [1, 2])
@pytest.mark.parametrize("outputs", [1, 2])
def test_styles(tmp_path, style, inputs, outputs):
    model = {"A": MODEL["A"], "B": MODEL["B"][:, :inputs], "C": MODEL["C"][:outputs]}
    save_texts(tmp_path, **{name: STYLES[style](matrix) for name, matrix in model.items()})
    assert_reads(tmp_path, **model, D=np.zeros((outputs, inputs)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    texts = {name: labelled(matrix, ";", ",") for name, matrix in MODEL.items()}
    assert_reads(save_texts(tmp_path, encoding=encoding, **texts))


SPACED = {"A": "-1 0\n0 -2", "C": "3 4"}
SQUARE = {"A": [[-1, 0], [0, -2]], "C": [[3, 4]]}


@pytest.mark.parametrize(
    ("texts", "B"),
    [
        ({"A": "-1,0\n0,-2"}, [[0, 5], [2, 5]]),
        ({"A": "-1;0\n0;-2"}, [[0.5], [2.5]]),
    ],
)
def test_one_column_or_two_is_decided_by_the_others(tmp_path, texts, B):
    save_texts(tmp_path, **SPACED | {"B": "0,5\n2,5"} | texts)
    notes = assert_reads(tmp_path, **SQUARE, B=B, D=[[0] * len(B[0])])
    assert "the format of the first matrix" in notes


@pytest.mark.parametrize(
    ("text", "B"),
    [
        ("1,234;2\n3;4", [[1.234, 2], [3, 4]]),
        ("1.234,5;2\n3;4", [[1234.5, 2], [3, 4]]),
        ('"1,234.5",2\n3,4', [[1234.5, 2], [3, 4]]),
        ("1\u00a0234,5;2\n3;4", [[1234.5, 2], [3, 4]]),
        ("5D-1 −2\n3 4", [[0.5, -2], [3, 4]]),
        ("5;\n3;4", [[5, 0], [3, 4]]),
    ],
)
def test_spellings(tmp_path, text, B):
    assert_reads(save_texts(tmp_path, **SPACED, B=text), **SQUARE, B=B, D=[[0, 0]])


def test_data_that_counts_up_is_kept(tmp_path):
    save_texts(tmp_path, A="0,1\n-2,-3", B="0\n1", C="0,1\n1,0")
    assert_reads(tmp_path, A=[[0, 1], [-2, -3]], B=[[0], [1]], C=[[0, 1], [1, 0]], D=[[0], [0]])


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        ({"B": "0,5\n2,5"}, "B.csv can be read as two columns, or as one with decimal commas"),
        ({"B": "1,234\t2\n3\t4"}, "could be 1234 or 1.234"),
        ({"B": '"1,234",2\n3,4'}, "could be 1234 or 1.234"),
        ({"B": "1.234;0,5\n3;4"}, "both 0,5 and 1.234"),
        ({"A": "-0,5;0\n0;-2", "B": "1.234\n3"}, "could also be 1234"),
        ({"B": "5\n3;4"}, "different lengths: line 1"),
        ({"C": "title\n3,4\n#N/A,1"}, 'line 3, field 1, holds "#N/A"'),
        ({"C": "3,4\n#DIV/0!,1"}, "#DIV/0!"),
        ({"B": "5,n/a\n6,n/a"}, '"n/a"'),
        ({"C": "3,4\nO.5,l.5"}, '"O.5"'),
        ({"A": "x v\n-1 0\n0 -2", "C": "v x\n4 3"}, "labels v and x, which A.csv has in another"),
        ({"C": "-,-\n3,4"}, '"-"'),
        ({"C": "3,nan"}, '"nan"'),
        ({"C": "3,1e999"}, '"1e999"'),
        ({"C": "3,1+2i"}, r'"1\+2i".*real'),
        ({"C": "3,=1+1"}, r'"=1\+1"'),
        ({"C": "NA,NA\n3,4"}, '"NA"'),
        ({"B": "NA;5\nNA;6"}, '"NA"'),
        ({"C": "Error: no model;4"}, "Error: no model"),
        ({"C": ""}, "C.csv is 0×0"),
        ({"C": "\0\0\0\0"}, "not a text file"),
    ],
)
def test_refusals(tmp_path, texts, cause):
    assert_refused(save_texts(tmp_path, **SPACED | {"B": "5\n6"} | texts), cause)


def test_the_unit_one_per_second_is_no_line_of_numbers(tmp_path):
    texts = {"A": "x1;x2\n-1,5;1\n0;-2,5", "B": "u\n1/s\n1,09\n0,88", "C": "x1;x2\n1;0"}
    assert_reads(
        save_texts(tmp_path, **texts),
        A=[[-1.5, 1], [0, -2.5]],
        B=[[1.09], [0.88]],
        C=[[1, 0]],
        D=[[0]],
    )


def test_a_blank_corner_beside_ones_is_a_zero(tmp_path):
    save_texts(tmp_path, A=",1\n1,-3", B="0\n1", C="1,0")
    assert_reads(tmp_path, A=[[0, 1], [1, -3]], B=[[0], [1]], C=[[1, 0]], D=[[0]])


@pytest.mark.parametrize(
    ("den", "cause"),
    [
        ("2*sqrt(2),2,3", "field 1, holds"),
        ("1/LC,2,3", "field 1, holds"),
        ("1\n\n4\n", "blank line"),
        ("1,3,wn^2", "field 3, holds"),
        ("1,3,K", "field 3, holds"),
        ("m,3,2", "field 1, holds"),
        ("1\n3\nK", "line 3, field 1, holds"),
        ("s^2,s^1,s^0\n1,3,", "down to the constant"),
        ("s^0,s^1,s^2\n2,3,1", "down to the constant"),
    ],
)
def test_a_polynomial_loses_no_coefficient(tmp_path, den, cause):
    assert_refused(save_texts(tmp_path, num="1", den=den), cause)


@pytest.mark.parametrize("den", ["2,from test 3\n3\n4", "s^2,s^1,s^0\n2,3,4", "den,2,3,4"])
def test_a_polynomial_among_labels_and_notes(tmp_path, den):
    model = read_model_file(save_texts(tmp_path, num="1", den=den)).system
    assert model.den.tolist() == [2, 3, 4]


@pytest.mark.parametrize(
    ("B", "C", "cause"),
    [
        (",u1,u2\nx1,1,\nx2,1,", "1.0,0.0", "has no numbers"),
        ("1\n1", ",x1,x2\ny1,1,0\ny2,,", "has no numbers"),
        ("1\n1", "0,1\n-k,-c", "line 2, field 1, holds"),
    ],
)
def test_no_input_or_output_is_lost(tmp_path, B, C, cause):
    assert_refused(save_texts(tmp_path, A="-1.5,0\n0,-2.5", B=B, C=C), cause)
