"""An insurer's records: a panel, which is a table with a row for each policy and year.

`records` checks the panel and follows each policy through it, and `replay` does so under a system.
`years` and `identifiers` read those two columns. `account` counts what the records hold, and
`plausibility` warns of rows that look wrong.

`fitted_scale` fits a scale, in these steps. `tariff` turns rating factors into a design matrix, and
`rules` turns claim histories into levels. `search` ranks the rules, by the GLM of `regression` or
by its `approximation`. `relativities` prices the levels of the best rule, and `diagnostics` checks
it; both use the more general GLM of `class_effects`. `scoring` tests the scale on later years.

The public `fit_scale` and `backtest`, whose results can draw and save themselves, are in
`bmcore.app.reporting.fit_scale`.
"""
