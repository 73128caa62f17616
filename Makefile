# `make demo` and `make test` set up all that they need in .venv.
PYTHON ?= python3
BIN := .venv/bin
GMSH_LIBRARIES := libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxext6 libxft2 \
	libxinerama1 libfontconfig1 libgomp1
BENCHMARKS := race waiting solvers error_bars narrow_features solid_samples moving remeshing fitting \
	reading long_film damaged_files robustness
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo)

.PHONY: demo test pytest manual lint benchmark gmsh

demo: .venv/with-fempol
	-@$(MAKE) --no-print-directory gmsh # for what you try next; the demo itself needs no Gmsh
	$(BIN)/fempol run

test: lint pytest

# Many tests start a new Python, which would otherwise compile the package again if it may not cache.
pytest: .venv/with-dev gmsh
	$(BIN)/python -m compileall -q fempol
	$(BIN)/pytest -q -n auto --dist worksteal

# `make test` runs the manual's code in draft. This runs it at the accuracy that it asks for.
manual: .venv/with-dev gmsh
	FEMPOL_MANUAL=exact $(BIN)/pytest -q -n auto tests/test_manual.py

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/with-peers gmsh
	for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py || exit; done

# Gmsh's wheel links against OpenGL and X11, which a machine without a desktop lacks.
gmsh: .venv/with-fempol
	@$(BIN)/python -c "import gmsh" 2>/dev/null || { \
		echo "Installing the system libraries that Gmsh needs: $(GMSH_LIBRARIES)"; \
		$(AS_ROOT) apt-get -qq update; \
		$(AS_ROOT) apt-get -qq install --no-install-recommends $(GMSH_LIBRARIES); }

.venv/with-fempol: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/with-%: .venv/with-fempol
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
