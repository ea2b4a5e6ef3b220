"""Street networks: shortest paths, depot placement, generated cities and map files."""

from flashgym.city.city import City
from flashgym.city.depots import k_center
from flashgym.city.files import load_city, save_city
from flashgym.city.generated import generate_city, grid_city

__all__ = ["City", "generate_city", "grid_city", "k_center", "load_city", "save_city"]
