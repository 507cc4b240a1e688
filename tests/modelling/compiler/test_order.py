"""Ordered sets and recursive definitions, against plain Python lists."""

import datetime
import random

import numpy as np
import openpyxl
import pandas as pd
import pytest
from draws import seeds
from helpers import refusal, solved

import ncp_cli as ncp

SEEDS = seeds(12)
SEASONS = "set S = {spring, summer, autumn, winter}\nparam use[S] = [1, 2, 4, 8]\nx perp x - 1\n"


def drawn_set(draw):
    size = draw.randint(2, 7)
    first, step = draw.randint(-5, 2020), draw.choice([1, 1, 2, 5, -1, -3])
    if draw.random() < 0.4:
        members = list(range(first, first + step * size, step))
        return members, f"{first}..{members[-1] + draw.randrange(abs(step)) * np.sign(step)} by {step}"
    members = draw.sample(draw.choice([range(100), [f"h{k}" for k in range(30)]]), size)
    return members, "{" + ", ".join(map(str, members)) + "}"


@pytest.mark.parametrize("seed", SEEDS)
def test_neighbours_and_recursions_are_those_of_a_list(seed):
    draw = random.Random(seed)
    members, text = drawn_set(draw)
    size, lag = len(members), draw.randint(1, 3)
    data = [draw.randint(1, 9) for _ in members]
    before = "t - 1" if isinstance(members[0], str) else "prev(t)"
    result = solved(
        f"""set T = {text}
        param d[T] = {data}
        param grown[t in T] = 3 if t == first(T) else min(grown[{before}] * d[t], 50 + sqrt(grown[prev(t)]))
        param ahead[t in T] = d[t] + (0 if t == last(T) else ahead[next(t)] / 2)
        var flow[T]
        let stock[t in T] = flow[t] + (stock[prev(t)] if ord(t) > 1 else 0)
        flow[t] perp stock[t] >= ord(t)^2  for t in T
        report back[t in T] = d[prev(t, T, {lag})] if ord(t) > {lag} else 0
        report round[t in T] = d[nextw(t, T, {lag})] - d[prevw(prevw(t))]
        report chosen[t in T] = d[last(T) if t == first(T) else prev(t)]
        report later[t in T] = ord(last({{u in T if d[u] <= d[t]}}), T)
        report ends = 100*d[first(T)] + 10*d[last(T)] + card(T - {{first(T)}})"""
    )
    grown, ahead = [3], [0]
    for value in data[1:]:
        grown.append(min(grown[-1] * value, 50 + grown[-1] ** 0.5))
    for value in data[::-1]:
        ahead.insert(0, value + ahead[0] / 2)
    assert result.variables == [f"flow[{member}]" for member in members]
    assert result["grown"] == pytest.approx(grown)
    assert result["ahead"] == pytest.approx(ahead[:-1])
    assert result["flow"] == pytest.approx(2 * np.arange(size) + 1)
    assert list(result["back"]) == ([0] * lag + data)[:size]
    assert list(result["round"]) == [data[(k + lag) % size] - data[(k - 2) % size] for k in range(size)]
    assert list(result["chosen"]) == data[-1:] + data[:-1]
    assert list(result["later"]) == [max(k + 1 for k in range(size) if data[k] <= own) for own in data]
    assert result["ends"] == 100 * data[0] + 10 * data[-1] + size - 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("report r[s in S] = use[prev(s)]", "past the first member of S (at s = spring)"),
        ("report r[s in S] = use[s + 1]", "wrap round with nextw"),
        ("set C = {winter}\nreport r = use[prev(winter)]", "Name the set: prev(winter, T)"),
        ("report r = use[prev(winter, S, 0.5)]", "whole number"),
        ("report r = ord(5, 1..3)", "'5' is not in 1..3"),
        ("report r = first(1..0)", "empty"),
        ("report r = first({(1, 2)})", "holds tuples"),
        ("set T = 1..5 by 0", "cannot be 0"),
        ("param a[s in S] = a[prevw(s)] + 1", "a[spring] depends on itself"),
        ("param a[t in 1..3] = 0 if t == 1 else 1/a[t-1]", "a[2] is undefined"),
        ("param a[t in 1..3] = 1 if t == 1 else use[a[t-1]]", "or on a itself"),
        ("set T = 0..10 by 5\nparam a[t in T] = 1 if t == 0 else a[t-1]", "the member before t is prev(t)"),
    ],
)
def test_a_mistake_is_named(line, words):
    assert words in refusal(SEASONS + line)


def test_the_new_words_are_not_reserved():
    result = solved(
        "param first = 2\nparam by = 3\nvar next[1..2by]\nnext[i] perp next[i] - first for i in 1..2 by"
    )
    assert list(result["next"]) == [2] * 6


def test_a_stepped_range_may_follow_an_index():
    result = solved("x perp x - sum(j for i in 1..3, j in i..9 by i if j in 1..9 by 2)")
    assert result["x"] == 25 + 12


@pytest.mark.parametrize("size", [5, 2500])
def test_a_recursion_follows_its_params(size):
    problem = ncp.parse(
        f"param g = 0\nparam L[t in 1..{size}] = 1 if t == 1 else L[t-1]*(1 + g)\nx perp x - L[{size}]"
    )
    assert ncp.solve(problem, params={"g": 1e-3})["x"] == pytest.approx(1.001 ** (size - 1))
    if size == 5:
        assert ncp.gradient(ncp.solve(problem), "x", "g") == pytest.approx(4)


def test_later_elements_follow_one_that_is_given_or_freed():
    text = "param L[t in 1..5] = 1 if t == 1 else 2*L[t-1]\nx perp x - L[5] - L[1]"
    problem = ncp.parse(text)
    assert ncp.solve(ncp.parse(text, {"L[2]": 3}))["x"] == 25
    assert ncp.solve(problem, params={"L[2]": 3})["x"] == 25
    assert ncp.gradient(ncp.solve(problem), "x", "L[2]") == pytest.approx(8)
    assert ncp.solve(problem, free=["L[2]"], target={"x": 25})["L"] == pytest.approx([1, 3, 6, 12, 24])


def test_a_label_without_a_loop_has_the_order_of_the_one_set_that_holds_it():
    lines = "set L = {(1, autumn), (2, summer)}\nreport r = ord(winter) + sum(use[s - 1] for (i, s) in L)"
    assert solved(SEASONS + lines)["r"] == 7


def test_a_date_is_one_label_from_any_source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("time,v\n2025-06-01T00:00,1\n2025-06-01T01:00,2\n")
    book = openpyxl.Workbook()
    for row in [("time", "v"), *((datetime.datetime(2025, 6, 1, hour), 1) for hour in (0, 1))]:
        book.active.append(row)
    book.save("b.xlsx")
    text = """set A = load("a.csv", "time")
    set B = load("b.xlsx", "time")
    set C = {}
    param v[A] = load("a.csv", "v")
    x perp x - sum(v[t] for t in B) - 10*sum(v[t] for t in C if t != "2025-06-01")
    report sizes = card(A + B + C) + card(A - C)"""
    result = ncp.solve(ncp.parse(text, params={"C": pd.date_range("2025-06-01", periods=2, freq="h")}))
    assert (result["x"], result["sizes"]) == (23, 2)
