# Completion for rdc, rdrun and rdrun-mpi. Commands, options and choices are read from --help.
_rdc() {
    local program=${1/#\~/$HOME} word=$2 previous=$3 command=() help words=
    [[ $program != *rdc && $COMP_CWORD -gt 1 ]] && command=("${COMP_WORDS[1]}")
    help=$("${program%-mpi}" "${command[@]}" --help 2>/dev/null)
    if [[ $word == -* ]]; then
        words=$(grep -oE -- ' --?[a-z][a-z-]*' <<<"$help" | sort -u)
    elif [[ $program != *rdc && $COMP_CWORD -eq 1 ]]; then
        words=$(sed -nE 's/^  ([a-z]+) .*/\1/p' <<<"$help")
    elif [[ $previous =~ ^--[a-z-]+$ && $help =~ $previous\ ([a-z]+\|[a-z|]+) ]]; then
        words=${BASH_REMATCH[1]//|/ }
    fi
    # With no words, the shell completes file names.
    read -rd '' -a COMPREPLY <<<"$(compgen -W "$words" -- "$word")" || true
}
complete -o default -F _rdc rdc rdrun rdrun-mpi
