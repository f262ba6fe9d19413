" Reaction-diffusion models for rdc and rdrun.
if exists('b:current_syntax')
  finish
endif
scriptencoding utf-8

syntax keyword rxnOption and auto axis backward bin blur box channel every exact field forward frame frames from gain in integral
syntax keyword rxnOption hold mask mean noise not or per pixel rate relaxed shift signed slice smooth steady times to where
syntax keyword rxnOption each except only
syntax match rxnStatement /\v^\s*(default\s+)?(assumptions|at|data|default|diffusion|domain|experiment|include)>/
syntax match rxnStatement /\v^\s*(default\s+)?(initial|input|let|objective|observe|output|param|time|volume)>/
syntax match rxnFunction /\v<\h\w*\ze\(/
syntax match rxnNumber /\v<\d+(\.\d*)?([eE][-+]?\d+)?(\s*(nm|um|µm|mm|ms|s|min|h)>)?|∅/
syntax match rxnArrow /<=>\|<--\?>\|--\?>\|[⇌⇄↔→⟶~]/
syntax region rxnString start=/"/ end=/"/ oneline
syntax match rxnComment /#.*/ contains=@Spell

highlight default link rxnStatement Statement
highlight default link rxnOption Type
highlight default link rxnFunction Function
highlight default link rxnNumber Number
highlight default link rxnArrow Operator
highlight default link rxnString String
highlight default link rxnComment Comment

let b:current_syntax = 'rxn'
