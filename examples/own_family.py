"""A family of your own: the linear failure rate. It gets every method, transform and regression for free."""

from lifelines.datasets import load_lung

from survest import AFTRegressor, FamilySearch
from survest.families import Exponentiated, Family


class LinearHazard(Family):
    """hazard(t) = (1 + wear·t/scale)/scale."""

    parameters = {"scale": "scale", "wear": "positive"}

    def log_survival(self, x, wear):
        return -x - wear * x**2 / 2


lung = load_lung()
search = FamilySearch([LinearHazard(), Exponentiated(LinearHazard()), "weibull"]).fit(lung["time"], lung["status"])
print(search.results_[["family", "log_likelihood", "AIC", "weight"]].round(3))
AFTRegressor(LinearHazard()).fit(lung[["age", "sex"]], lung[["time", "status"]]).print_summary(columns=["coef", "p"])
