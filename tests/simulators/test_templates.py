import pytest
from hypothesis import given
from hypothesis import strategies as st

from ovsjax.errors import OvsError
from ovsjax.simulators.templates import Template, field

VALUES = {"r": 1.5, "level": [1, 2], "name": "{{ r }} é", "xi": {"items": 3, "wind speed": 4}}


@pytest.fixture
def template(tmp_path):
    def template(content):
        (tmp_path / "deck").write_bytes(content if isinstance(content, bytes) else content.encode())
        return Template.load(tmp_path / "deck")

    return template


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32"])
def test_all_else_stays_byte_for_byte(template, encoding):
    text = "* 5 € °C {r}\r\nR1 %s\n\r\x0c${#a} {%%d} {# \t \r\n}} %s\r\n\r\n"
    filled = template((text % ("{{ r }}", "{{name}}")).encode(encoding)).fill(VALUES)
    assert filled == (text % ("1.5", "{{ r }} é")).encode(encoding)


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{% for v in level %}L{{ loop.index }} {{ v }}\r\n{% endfor %}", "L1 1\r\nL2 2\r\n"),
        ("{% for v in\r\n level -%}\r\n{{ v }}{% endfor %}", "12"),
        ('{{ "%8.3f" | format(r) }}{{ "{:>4d}".format(level[1]) }}', "   1.500   2"),
        ("{{ r | field(5) }}|{{ level | join(' ') }}", "  1.5|1 2"),
        ("{% for a, b in zip(level, level[1:]) %}{{ b - a }}{% endfor %}", "1"),
        ("{{{ R }}} {2*{{ r }}}", "{1.5} {2*1.5}"),
        ("{{ xi.items }} {{ xi['wind speed'] }}{# note #}", "3 4"),
        ("{% if r %}{% set a = 1 %}{% endif %}{{ a }}{% raw %}{{b}}{% endraw %}", "1{{b}}"),
    ],
)
def test_loops_and_formats(template, text, filled):
    template(text).check(VALUES)
    assert template(text).fill(VALUES).decode() == filled


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\r\n{% if false %}{{ levle }}{% endif %}", "line 2: .*'levle'.*Did you mean 'level'"),
        ("{{ level[2] }}", "no element 2"),
        ("{{ xi.wind }}", "no attribute 'wind'"),
        ("\n\n{{ r", "line 3"),
        ("{% for v in level }", "line 1"),
        ("{{ r.__class__ }}", "unsafe"),
        ("{{ level.append(3) }}", "unsafe"),
    ],
)
def test_a_faulty_template_is_refused(template, text, message):
    with pytest.raises(OvsError, match=f"deck.*{message}"):
        template(text).check(VALUES)


@given(st.floats(-1e99, 1e99).filter(lambda v: v == 0 or abs(v) > 1e-99), st.integers(8, 20))
def test_a_field_has_its_width_and_its_value(value, width):
    text = field(value, width)
    assert (len(text), "." in text) == (width, True)
    assert float(text) == pytest.approx(value, rel=5 * 10.0 ** (6 - width), abs=0)


def test_a_value_that_overflows_its_field_is_an_error(template):
    with pytest.raises(OvsError, match="does not fit in 2"):
        template("{{ 100 | field(2) }}").fill({})


@pytest.mark.parametrize(
    ("formula", "filled"),
    [
        ("-r ** 2", "-2.25"),
        ("(-r) ** 2", "2.25"),
        ("(-2) ** level[1]", "4"),
        ("1 - -r ** 2", "3.25"),
        ("2 ** 3 ** 2", "512"),
        ("2 ** -level[1] ** 2", "0.0625"),
        ("7 - 2 - 1 + 12 / 2 / 3 * 5 // 3 % 2", "5.0"),
        ("(1000 * r) | field(8)", "  1500.0"),
        ("-r | field(5)", " -1.5"),
        ("2 * (r | int) + (2 * r) | int * 1", "5"),
        ("r | int + r | int", "2"),
        ("1 + r | int", "2"),
        ("6 / level | length", "3.0"),
        ("'%d' % r | round", "2"),
        ("2 * '07' | int", "14"),
        ("'0.0 ' * 2 ~ (r | field(4)) * 2", "0.0 0.0  1.5 1.5"),
        ("r | field(4) + r | field(4)", " 1.5 1.5"),
        ("([r] * 2 + level) | map('field', 4) | join", " 1.5 1.5   1   2"),
        pytest.param(" + ".join(["r * level[1]"] * 3000), "9000.0", id="a long sum"),
    ],
)
def test_formulas_mean_what_they_mean_on_paper(template, formula, filled):
    assert template("{{ " + formula + " }}").fill(VALUES).decode() == filled


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("1000 * r | field(8)", "line 2: .*repeat the text.*parentheses"),
        ("r | field(8) * 1000", "repeat the text"),
        ("'%.2f' % r * 1000", "repeat the text"),
        ("level[1] * '%.2f' | format(r)", "repeat the text"),
        ("1 + r | field(8)", "line 2: .*parentheses"),
        ("(1000 * level) | join(' ')", "repeat a vector"),
        ("1000 * r | int", "line 2: .*1000 if .* 1500 if"),
        ("1 - r | abs", "-0.5 if .* 0.5 if"),
        ("r ** 2 | round", "2.25 if .* 2.0 if"),
        ("(-r) ** 0.5", "not a real number"),
        ("level | field(8)", "one value"),
        ("xi.values", "not a value"),
        ("level | map('abs')", "not a value"),
        pytest.param("(" * 500 + "r" + ")" * 500, "too deeply", id="deep"),
    ],
)
def test_a_formula_with_two_readings_or_none_is_refused(template, formula, message):
    with pytest.raises(OvsError, match=f"deck.*{message}"):
        template("\n{{ " + formula + " }}").fill(VALUES)


@pytest.mark.parametrize("name", ["range", "dict", "zip", "namespace", "self", "loop", "run"])
@pytest.mark.parametrize("spell", [str.lower, str.title])
def test_no_built_in_name_hides_a_value(template, name, spell):
    deck = template("{{ " + name + " }}{% for i in range(2) %} {{ i }}{% endfor %}")
    values = {"run": {"id": 0}, spell(name): 350.0}
    deck.check(values)
    assert deck.fill(values) == b"350.0 0 1"
    with pytest.raises(OvsError, match="unknown"):
        deck.check({"r": 1})


@given(st.floats(1e-12, 1e12), st.sampled_from([1, -1]), st.integers(7, 12))
def test_no_usual_form_of_a_field_is_closer(size, sign, width):
    value = sign * size
    forms = [f"{value:#.{digits}{style}}" for style in "fe" for digits in range(width)]
    forms = [form.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e") for form in forms]
    least = min(abs(float(form) - value) for form in forms if len(form) <= width)
    assert abs(float(field(value, width)) - value) <= least
