import pytest

from palmrt.tables.gates import GateTree, count_ancestors, gate_labels, path_and_statistic


@pytest.mark.parametrize(
    ("header", "parts"),
    [
        ("Live/T | Count", ("Live/T", "Count")),
        ("Live/T|Freq. of Parent (%)", ("Live/T", "Freq. of Parent (%)")),
        ("Live/Q1: CD4+ , CD8-,Count", ("Live/Q1: CD4+ , CD8-", "Count")),
        ("Live/Q1: CD4+ , CD8-", ("Live/Q1: CD4+ , CD8-", "")),
    ],
)
def test_a_header_is_a_path_and_a_statistic(header, parts):
    assert path_and_statistic(header) == parts


def test_a_gates_own_name_may_hold_a_slash_or_a_comma():
    paths = ["Live", "Live/CD14/CD19-", "Live/CD14/CD19-/Q1: a+ , b-", "Live/T"]
    headers = [f"{path} | Count" for path in paths]
    tree = GateTree.of(headers)
    assert gate_labels(tree, headers) == ["Live", "CD14/CD19-", "Q1: a+ , b-", "T"]
    assert count_ancestors(tree, headers)[headers[2]] == [headers[1], headers[0]]


def test_labels_are_the_shortest_that_tell_gates_apart():
    paths = ["L/T/CD4/Naive", "L/T/CD4/EM", "L/T/CD8/Naive", "L/T/CD8/EMRA", "L/B"]
    headers = [f"{path} | Freq. of Parent" for path in paths]
    labels = gate_labels(GateTree.of(headers), headers)
    assert labels == ["CD4/Naive", "EM", "CD8/Naive", "EMRA", "B"]


def test_ratios_are_no_tree():
    headers = ["CD4", "CD8", "CD4/CD8", "CD4/Treg"]
    assert not GateTree.of(headers).describes(headers)
