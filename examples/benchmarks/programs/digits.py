"""Which digit is it? A search over a kernel machine."""

from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV
from sklearn.svm import SVC

grid = {"C": [0.1, 1, 10, 100], "gamma": [1e-4, 3e-4, 1e-3, 3e-3]}
search = GridSearchCV(SVC(), grid).fit(*load_digits(return_X_y=True))
print(f"accuracy {search.best_score_:.3f}")
