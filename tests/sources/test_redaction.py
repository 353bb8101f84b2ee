"""No secret reaches a message, however a service or a site file spells it."""

import base64
import html
import json
from urllib.parse import quote, quote_plus

import pytest

from scheduler.sources.redaction import excerpt
from tests.servers import stand_in

KEY = "Zq7/kX+9w=<Lm&4>Tt"


def base64_of(text):
    return base64.b64encode(text.encode()).decode()


ECHOES = {
    "percent": lambda key: quote(key, safe=""),
    "percent, lower case": lambda key: quote(key, safe="").lower(),
    "percent, twice": lambda key: quote(quote_plus(key)),
    "percent, every byte": lambda key: "".join(f"%{byte:02x}" for byte in key.encode()),
    "json": lambda key: json.dumps(key).replace("/", "\\/").replace("<", "\\u003c"),
    "html": html.escape,
    "html, by number": lambda key: "".join(f"&#{ord(letter)};" for letter in key),
    "html in a link": lambda key: quote(html.escape(key)),
    "basic login": lambda key: base64_of(f"user:{key}"),
    "base64 in a path": lambda key: "/v1/" + quote(base64_of(key), safe=""),
    "hex": lambda key: key.encode().hex(),
}


@pytest.mark.parametrize("echo", ECHOES)
@pytest.mark.parametrize("key", [KEY, "pä§§wörd/1", "a#b&!"])
def test_an_encoded_echo_is_hidden_and_the_rest_is_kept(echo, key):
    quoted = excerpt(f"Wrong key {ECHOES[echo](key)} given", key)
    assert quoted.replace('"', "") == "Wrong key *** given"


def test_a_key_cut_short_or_broken_over_lines_is_hidden():
    assert excerpt(f"Wrong key {KEY[:12]}...", KEY) == "Wrong key ***"
    assert "Zq7" not in excerpt("Wrong key Zq7/k\nX+9w=\n<Lm&4\n>Tt", KEY)
    assert "Zq7" not in excerpt("x " * 147 + quote(KEY), KEY)
    assert "my" not in excerpt("Wrong: my d&amp;g barks", "my d&g barks")


def test_a_reply_without_the_secret_is_only_shortened():
    assert (
        excerpt("Error:\n date_to must be 2019-12-31", KEY) == "Error: date_to must be 2019-12-31"
    )
    assert len(excerpt("abcdef12" * 1_000_000, KEY)) == 300


def test_a_key_echoed_in_its_address_reaches_no_output(site):
    with stand_in(lambda call: (400, f"bad /v1?apikey={quote_plus(call.query['apikey'])}")) as api:
        site.change(
            open_meteo={"base_url": api.url, "api_key": KEY},
            forecast={"pv": {"source": "open-meteo"}},
        )
        outcome = site.run("check")
    assert "bad ***" in outcome.out + outcome.err
    assert "Zq7" not in outcome.out + outcome.err


@pytest.mark.parametrize(
    "login", ["hunter#2@", "4711#hunter@", "hunter/2@", "4711/hunter@", "hunter?@", "[hunter]@"]
)
def test_a_password_in_an_address_is_refused_unquoted(site, login):
    site.change(influxdb={"url": f"http://me:{login}127.0.0.1:1", "database": "d"})
    outcome = site.run("check")
    assert (outcome.code, "leave the user, password" in outcome.err) == (2, True)
    assert "hunter" not in outcome.err and "4711" not in outcome.err
