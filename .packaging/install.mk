# make install and uninstall (with PREFIX and DESTDIR), dist and deb.
PREFIX ?= /usr/local
SHARE = $(DESTDIR)$(PREFIX)/share
RELEASE := rdc-$(VERSION)
# The files under some folders: those that git tracks, or all in an unpacked release.
tracked = { git ls-files --error-unmatch Makefile >/dev/null 2>&1 && git ls-files $(1) || \
            find $(1) -type f -not -path '*/__pycache__/*' -not -path '*-output/*'; }

# Each is SOURCE:DESTINATION, under the prefix.
INSTALLED := $(BUILD)/librdrun.a:lib/librdrun.a runtime/api/rdrun.h:include/rdrun.h \
    $(BUILD)/man/rdc.1:share/man/man1/rdc.1 $(BUILD)/man/rdrun.1:share/man/man1/rdrun.1 \
    .packaging/man/rxn.5:share/man/man5/rxn.5 \
    $(foreach name,rdc rdrun rdrun-mpi,.packaging/completion.bash:share/bash-completion/completions/$(name)) \
    $(foreach kind,syntax ftdetect ftplugin,.packaging/vim/$(kind)/rxn.vim:share/vim/vimfiles/$(kind)/rxn.vim) \
    $(foreach file,$(wildcard .packaging/vscode/*),$(file):share/rdc/vscode/$(notdir $(file))) \
    $(foreach file,$(wildcard README.md LICENSE),$(file):share/doc/rdc/$(file))
LIBS_FOR_USERS = $(if $(STATIC_TCC),,-ltcc) $(OTHER_LIBS)
PKG_CONFIG_FILE = $(DESTDIR)$(PREFIX)/lib/pkgconfig/rdrun.pc

.PHONY: manuals install uninstall dist deb
manuals: $(BUILD)/man/rdc.1 $(BUILD)/man/rdrun.1
install: all manuals
	@case '$(PREFIX)' in /*) ;; *) echo "PREFIX must be an absolute path, not '$(PREFIX)'"; false; esac
	@install -D -t '$(DESTDIR)$(PREFIX)/bin' $(PROGRAMS)
	@for pair in $(INSTALLED); do \
	    install -D -m 644 "$${pair%:*}" '$(DESTDIR)$(PREFIX)'/"$${pair#*:}" || exit; done
	@$(call tracked,models examples docs) | while read -r file; do \
	    case $$file in docs/*) top=doc/rdc ;; *) top=rdc ;; esac; \
	    mode=644; test -x "$$file" && mode=755; \
	    install -D -m $$mode "$$file" '$(SHARE)'/"$$top/$$file" || exit; done
	@sed 's|@VERSION@|$(VERSION)|; s|@REQUIRES@|$(PACKAGES)|; s|@LIBS@|$(strip $(LIBS_FOR_USERS))|' \
	    .packaging/rdrun.pc.in >$(BUILD)/rdrun.pc
	@install -D -m 644 $(BUILD)/rdrun.pc '$(PKG_CONFIG_FILE)'
	@echo 'Installed in $(DESTDIR)$(PREFIX)'

uninstall:
	@for file in bin/rdc bin/rdrun bin/rdrun-mpi $(INSTALLED); do \
	    rm -f '$(DESTDIR)$(PREFIX)'/"$${file#*:}" || exit; done
	@rm -rf '$(PKG_CONFIG_FILE)' '$(SHARE)/rdc' '$(SHARE)/doc/rdc'
	@echo 'Removed from $(DESTDIR)$(PREFIX)'

# The options come from --help, so that the two cannot disagree.
$(BUILD)/man/%.1: .packaging/man/%.1.in .packaging/man/options.awk $(BUILD)/%
	@mkdir -p $(@D)
	$(BUILD)/$* --help | awk -f .packaging/man/options.awk - $< >$@

dist:
	@mkdir -p $(BUILD)
	@$(call tracked,$(filter-out build% results . .. .git .%_cache .rdc-last,$(wildcard * .*))) | sort | \
	    tar -czf $(BUILD)/$(RELEASE).tar.gz --owner=0 --group=0 --transform 's|^|$(RELEASE)/|S' -T -
	@echo 'Wrote $(BUILD)/$(RELEASE).tar.gz'

deb:
	@$(NEED) build deb
	@rm -rf $(BUILD)/deb
	+@$(SUBMAKE) -s install PREFIX=/usr DESTDIR='$(abspath $(BUILD))/deb/root'
	@.packaging/deb $(BUILD) $(VERSION)
