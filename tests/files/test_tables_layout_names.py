"""Each rule by which a header's cells become names, alone."""

import pytest
from reading import read

import triopt_plugin as tp

SPACED, COMMAS = "1.5 2.25\n4.5 3.5\n2.75 9.5\n", "1.5,2.25\n4.5,3.5\n2.75,9.5\n"
SAVETXT = "".join(f"{a:.18e},{b:.18e}\n" for a, b in [(1.5, 2.25), (4.5, 3.5), (2.75, 9.5)])
LABELLED = "x,1.5,2.25\ny,4.5,3.5\nz,2.75,9.5\n"


@pytest.mark.parametrize(
    ("text", "names"),
    [
        pytest.param(f"# rain crop\n{SPACED}", ["rain", "crop"], id="a leading hash"),
        pytest.param(f"spring rain  crop\n{SPACED}", ["spring rain", "crop"], id="aligned names"),
        pytest.param(f"# rain,crop\n{SAVETXT}", ["rain", "crop"], id="numpy's comment"),
        pytest.param(f"# rooms,price\n{COMMAS}", ["# rooms", "price"], id="a hash in a name"),
        pytest.param(f"«rain»,«crop»\n{COMMAS}", ["rain", "crop"], id="quotes around all"),
        pytest.param(f"«rain»,crop\n{COMMAS}", ["«rain»", "crop"], id="quotes around one"),
        pytest.param(f"rain,crop\n{LABELLED}", ["rain", "crop"], id="R's row names"),
        pytest.param(f"ID_REF,rain,crop\n{LABELLED}", ["rain", "crop"], id="named row labels"),
        pytest.param(f",rain,crop\n{LABELLED}", ["rain", "crop"], id="unnamed row labels"),
    ],
)
def test_a_rule_gives_these_names(text, names, tmp_path):
    frame, _ = read(tmp_path, text)
    assert list(frame) == names and frame.iloc[0].tolist() == [1.5, 2.25]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"the spring rain crop\n{SPACED * 3}".replace(" crop", "  crop  yield"), "Put quotes around"),
        ("rain,crop\n" + "".join(f"{k}.5,{k * k},{7 - k}\n" for k in range(5)), "2 names for 3 columns"),
    ],
)
def test_names_that_do_not_match_the_columns_are_refused(text, message, tmp_path):
    with pytest.raises(tp.InputError, match=message):
        read(tmp_path, text, header=1)
