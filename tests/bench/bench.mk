# make bench [BENCH='PART...'] [PEERS=VENV]. `BENCH=--help` lists the parts and the options.
PEERS ?= $(BUILD)/peers
BENCH_KERNELS := $(BUILD)/tests/bench/kernels

.PHONY: bench bench-programs
bench:
	@test -d $(SHARED)/cases || { echo "The workloads are in $(SHARED), which is not there."; false; }
	@$(NEED) build venv bench
	+@$(SUBMAKE) -s bench-programs $(filter $(BUILD)/peers/installed,$(PEERS)/installed)
	@$(PEERS)/bin/python tests/bench/run.py --build $(BUILD) --shared $(SHARED) $(BENCH)
bench-programs: $(BUILD)/rdc $(BUILD)/rdrun $(BENCH_KERNELS)
$(BENCH_KERNELS): $(BENCH_KERNELS).o $(LIBRARY)
	$(LINK)
$(BUILD)/peers/installed: tests/bench/requirements.txt
