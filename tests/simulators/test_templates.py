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
