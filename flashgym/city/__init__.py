"""Maps: shortest paths, depot placement, generated cities, maps without streets, and files."""

from flashgym.city.city import City
from flashgym.city.depots import k_center
from flashgym.city.direct import matrix_city, straight_city
from flashgym.city.formats.files import load_city, save_city
from flashgym.city.generated import generate_city, grid_city

__all__ = [
    "City",
    "generate_city",
    "grid_city",
    "k_center",
    "load_city",
    "matrix_city",
    "save_city",
    "straight_city",
]
