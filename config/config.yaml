# The demo: a synthetic cohort with the shape of MY-LC and with planted effects.
# Your own config inherits nothing from this one. config/README.md describes every key.
title: Synthetic demo cohort
table: resources/demo/synthetic-cohort.csv   # made by the workflow
id: id
exposure: {column: group, case: [Case], control: [Control]}
covariates: age + sex + bmi + age:bmi + sex:bmi
responses: " of "
# The paper's scale, on which the effects were planted, and all the tests that suit it.
transform: none
tests: [huber, ols, f, dispersion, spread, breusch-pagan, studentised, adjusted-spread, moderated]
