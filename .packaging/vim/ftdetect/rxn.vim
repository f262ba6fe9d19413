autocmd BufRead,BufNewFile *.rxn setfiletype rxn
