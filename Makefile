RUN := scripts/with-ros

.PHONY: demo test bench build lint docs clean

demo:
	@$(RUN) mfsb demo --plot output/demo.png

test:
	$(RUN) python -m pytest -n 3 --dist worksteal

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

clean:
	rm -rf .gazebo .venv .workspace output
