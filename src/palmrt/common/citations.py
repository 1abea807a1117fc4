"""The works that a methods paragraph may cite."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Citation:
    in_text: str
    reference: str


HILBERT = Citation(
    "Hilbert et al., 2026",
    "Hilbert T, MacEachern S, Zhang Y (2026). Robust distribution-free tests for the linear "
    "model. Statistics in Medicine. doi:10.1002/sim.70404",
)
GUAN = Citation(
    "Guan, 2023",
    "Guan L (2023). A conformal test of linear models via permutation-augmented regressions. "
    "arXiv:2309.05482",
)
KOENKER = Citation(
    "Koenker, 1981",
    "Koenker R (1981). A note on studentizing a test for heteroscedasticity. Journal of "
    "Econometrics 17, 107–112",
)
BENJAMINI_HOCHBERG = Citation(
    "Benjamini and Hochberg, 1995",
    "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and "
    "powerful approach to multiple testing. Journal of the Royal Statistical Society B 57, 289–300",
)
BENJAMINI_YEKUTIELI = Citation(
    "Benjamini and Yekutieli, 2001",
    "Benjamini Y, Yekutieli D (2001). The control of the false discovery rate in multiple "
    "testing under dependency. Annals of Statistics 29, 1165–1188",
)
BENJAMINI_HELLER = Citation(
    "Benjamini and Heller, 2008",
    "Benjamini Y, Heller R (2008). Screening for partial conjunction hypotheses. Biometrics 64, "
    "1215–1222",
)
BESAG_CLIFFORD = Citation(
    "Besag and Clifford, 1991",
    "Besag J, Clifford P (1991). Sequential Monte Carlo p-values. Biometrika 78, 301–304",
)
SMYTH = Citation(
    "after Smyth, 2004",
    "Smyth GK (2004). Linear models and empirical Bayes methods for assessing differential "
    "expression in microarray experiments. Statistical Applications in Genetics and Molecular "
    "Biology 3, article 3",
)
WESTFALL_YOUNG = Citation(
    "Westfall and Young, 1993",
    "Westfall PH, Young SS (1993). Resampling-Based Multiple Testing. New York: Wiley",
)
WANG = Citation(
    "Wang et al., 2022",
    "Wang J, Gui L, Su WJ, Sabatti C, Owen AB (2022). Detecting multiple replicating signals using "
    "adaptive filtering procedures. Annals of Statistics 50, 1890–1909",
)
BELL_MCCAFFREY = Citation(
    "Bell and McCaffrey, 2002",
    "Bell RM, McCaffrey DF (2002). Bias reduction in standard errors for linear regression with "
    "multi-stage samples. Survey Methodology 28, 169–181",
)


BENJAMINI_BOGOMOLOV = Citation(
    "Benjamini and Bogomolov, 2014",
    "Benjamini Y, Bogomolov M (2014). Selective inference on multiple families of hypotheses. "
    "Journal of the Royal Statistical Society B 76, 297–318.",
)
