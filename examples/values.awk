# Prints each fitted parameter of the second result.json beside its value in the first.
# It relies on rdrun's layout: one item a line, indented by its depth.
{ gsub(/[",]|:$/, ""); sub(/: /, " ") }
/^ [^ ]/ { section = $1 }
section != "parameters" { next }
/^  [^ }]/ { name = $1 }
$1 == "value" { if (FNR == NR) truth[name] = $2; else value[name] = $2 }
FNR != NR && $1 == "fitted" && $2 == "true" { names[++count] = name }
END {
    printf "%-12s %10s %10s %8s\n", "parameter", "true", "fitted", "error"
    for (i = 1; i <= count; i++) {
        name = names[i]
        if (truth[name] != 0)
            printf "%-12s %10.4g %10.4g %+7.2f%%\n", name, truth[name], value[name],
                100 * (value[name] / truth[name] - 1)
    }
}
