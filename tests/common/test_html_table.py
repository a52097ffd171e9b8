import re

import numpy as np
import pandas as pd

from bmcore.common.html_table import Html, flush_left, html_table
from bmcore.common.results import json_ready


def test_text_is_escaped_once_wherever_it_stands():
    index = pd.MultiIndex.from_tuples([("<a>", 1), ("<a>", 2)], names=["<b>", None])
    columns = pd.MultiIndex.from_product([["<c>"], ["<d>", "e", "f"]], names=[None, "<g>"])
    frame = pd.DataFrame([["<h>", "<i>", ("<j>",)]] * 2, index=index, columns=columns)
    frame = frame.astype({("<c>", "e"): "category"})
    before = frame.copy()
    html = html_table(frame)
    assert set(re.findall("&lt;(.)&gt;", html)) == set("abcdghij")
    assert not re.search("<.>", html) and "&amp;" not in html
    assert 'rowspan="2"' in html and 'colspan="3"' in html
    pd.testing.assert_frame_equal(frame, before)


def test_only_html_is_kept_as_markup():
    html = html_table(pd.DataFrame({"x": [Html("<br>"), flush_left("<u>")]}), show_index=False)
    assert re.findall("<td>(.*)</td>", html) == [
        "<br>",
        '<div style="text-align:left">&lt;u&gt;</div>',
    ]


def test_the_name_of_the_index_stands_in_the_corner():
    frame = pd.DataFrame({"x": [1 / 3]}, index=pd.Index(["a"], name="class"))
    html = html_table(frame, float_format="{:.2f}".format)
    assert re.findall("<t[hd]>(.*)</t[hd]>", html) == ["class", "x", "a", "0.33"]


def test_json_has_no_nan_no_infinity_and_nothing_of_numpy():
    cleaned = json_ready({"a": (np.float32("nan"), -np.inf, np.int64(2)), "b": [{"c": np.True_}]})
    assert repr(cleaned) == "{'a': [None, None, 2], 'b': [{'c': True}]}"


def test_an_empty_corner_is_not_a_header():
    html = html_table(pd.DataFrame({"x": [1]}, index=["a"]))
    assert re.findall("<(t[hd])>(.*)</t[hd]>", html)[:2] == [("td", ""), ("th", "x")]
