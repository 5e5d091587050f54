import pytest
from omegaconf import OmegaConf

import eki

A = "a: {distribution: normal, mean: 0, sd: 1}"


def priors_from(text):
    return eki.Priors(OmegaConf.to_container(OmegaConf.create(text)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: {distribution: normal, mean: 2,5, sd: 1}", "a.mean is cut short by a comma"),
        ("a: {distribution: normal, mean: 2, sd: 1,5e-3}", "a.sd is cut short by a comma"),
        ("a: {distribution: uniform, low: 0, high: 1,000}", "a.high is cut short by a comma"),
        ("a: {distribution: uniform, low: 0, high: 1,080.5}", "comma"),
        ("a: {distribution: uniform, low: 1,09, high: 3}", "a.low is cut short by a comma"),
        ("a: {distribution: uniform, low: [0,5, 1], high: [2, 3]}", "comma"),
        ("a:\n  distribution: normal\n  mean: 2,5\n  sd: 1", "'2,5', which has a comma"),
        ("a: {distribution: matern, L1: 1,5}", "a.L1 is cut short by a comma"),
        ("a:\n  distribution: matern\n  L1: 1,5", "has a comma"),
        (f"{{{A}, b: 2,5}}", "priors.b is cut short by a comma"),
        (f"{A}\nb: {{value: 2,5}}", "b.value is cut short by a comma"),
        (f"{A}\nb: {{expression: max(a, 1)}}", "put quotes"),
        (f"{A}\nb: {{expression: a * 2,5}}", "comma"),
        ("a: {distribution: gamma, a: 2, scale:3}", "'scale: 3'"),
        ("a: {distribution: gamma, a: 2, scale=3}", "'scale: 3'"),
        ("a: {distribution: gamma, a: 2, scale 3}", "'scale: 3'"),
        ("a: {distribution: normal, mean: no, sd: 1}", "must be a number"),
        (f"{A}\nb:\n- distribution: normal", "no dash"),
        (f"{A}\nb:\ndistribution: normal\nmean: 1", "indent"),
    ],
)
def test_a_slip_in_yaml_is_refused_by_its_cause(text, message):
    with pytest.raises(eki.InputError, match=message):
        priors_from(text)


@pytest.mark.parametrize("text", ["2,5", "normal(0, 1)", "U(0, 1)", "2 * a", "exp(a)"])
def test_fixed_text_that_looks_like_something_else_is_named(text, caplog):
    assert priors_from(f"{A}\nb: {{value: '{text}'}}").values([0])["b"] == text
    assert not caplog.text
    assert priors_from(f"{A}\nb: {text}").values([0])["b"] == text
    assert "b is fixed, as the text" in caplog.text


def test_plain_text_and_cancelled_arguments_pass_in_silence(caplog):
    text = "a: {distribution: normal, low: null, mean: 3, sd: 1}\nb: data/a-1.txt\nc: null"
    assert priors_from(text).values([0]) == {"a": 3, "b": "data/a-1.txt", "c": None}
    assert not caplog.text
