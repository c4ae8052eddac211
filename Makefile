RUN := scripts/with-ros
PIP := $(RUN) python -m pip install -q --disable-pip-version-check
PYTEST := -m pytest -n 3 --dist worksteal

.PHONY: demo test coverage bench build lint docs site clean

demo:
	@$(RUN) mfsb demo --plot output/demo.png

test:
	$(RUN) python $(PYTEST)

# Numba compiles from bytecode, so the files that define kernels must not get SlipCover's probes.
coverage: KERNELS = $(shell grep -rlE --include='*.py' '^ *@\w*kernel' mfsb_ros | paste -sd, -)
coverage:
	@$(PIP) "slipcover>=1.1"
	@mkdir -p output
	@$(RUN) python -m slipcover --source mfsb_ros --omit $(KERNELS) --out output/coverage.txt \
		$(PYTEST) -W ignore::pytest.PytestAssertRewriteWarning
	@awk '/^\(summary\)/ { print "coverage: " $$4 "% of " $$2 " lines; see " FILENAME }' output/coverage.txt

bench:
	$(RUN) python -m benchmarks $(ROWS)

build:
	@$(RUN) test -f .workspace/built

lint:
	$(RUN) ruff check . scripts/bootstrap scripts/executable
	$(RUN) ruff format --check . scripts/bootstrap scripts/executable
	$(RUN) mypy

# The reference tables and the JSON Schemas, from the source of the checks.
docs:
	$(RUN) python docs/generate.py

site:
	@$(PIP) -r docs/site/requirements.txt
	$(RUN) python -m mkdocs build --config-file docs/site/mkdocs.yml

clean:
	rm -rf .gazebo .venv .workspace output
