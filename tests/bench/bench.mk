# make bench [BENCH='PART...'] [PEERS=VENV]. `BENCH=--help` lists the parts and the options.
PEERS ?= $(BUILD)/peers
BENCH_KERNELS := $(BUILD)/tests/bench/kernels
# Against another build no peer runs, and the tests' Python packages are enough.
BENCH_AGAINST = $(findstring --against,$(BENCH))
BENCH_PYTHON = $(if $(BENCH_AGAINST),$(PYTHON),$(PEERS)/bin/python)
BENCH_PEERS = $(if $(BENCH_AGAINST),,$(filter $(BUILD)/peers/installed,$(PEERS)/installed))

.PHONY: bench bench-programs
bench:
	@test -d $(SHARED)/cases || { echo "The workloads are in $(SHARED), which is not there."; false; }
	@$(NEED) build blas bench $(if $(BENCH_AGAINST),test,venv)
	+@$(SUBMAKE) -s bench-programs $(BENCH_PEERS)
	@$(BENCH_PYTHON) tests/bench/run.py --build $(BUILD) --shared $(SHARED) $(BENCH)
bench-programs: $(BUILD)/rdc $(BUILD)/rdrun $(BENCH_KERNELS)
$(BENCH_KERNELS): $(BENCH_KERNELS).o $(LIBRARY)
	$(LINK)
$(BUILD)/peers/installed: tests/bench/requirements.txt

# make study [STUDY='--movies 20']. `STUDY=--help` lists the options.
.PHONY: study
study:
	@$(NEED) build blas test
	+@$(SUBMAKE) -s $(BUILD)/rdrun
	@RD_BUILD='$(abspath $(BUILD))' OPENBLAS_NUM_THREADS=1 $(PYTHON) tests/movie_study.py $(STUDY)
