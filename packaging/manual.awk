# Fits a page of docs/ to a terminal, under the head that the first file gives. Tables become lists,
# and links become their text. `docs` is where the pages are installed.

function plain(line,    text) {
  while (match(line, /\[[^][]*\]\([^()]*\)/)) {
    text = substr(line, RSTART + 1)
    text = substr(text, 1, index(text, "](") - 1)
    line = substr(line, 1, RSTART - 1) text substr(line, RSTART + RLENGTH)
  }
  return line
}

# The last cell is the meaning, and those between go under their column's name.
function print_row(line,    cells, count, cell, text, main) {
  count = split(substr(line, 3, length(line) - 4), cells, / \| ?/)
  if (!columns) {
    columns = split(substr(line, 3, length(line) - 4), names, / \| ?/)
    return
  }
  if (cells[1] == "---") return
  main = 2
  for (cell = 2; cell <= columns; cell++) if (names[cell] == "meaning") main = cell
  text = cells[main]
  for (cell = 2; cell <= count; cell++)
    if (cell != main && cells[cell] != "") text = text " (" names[cell] ": " cells[cell] ")"
  printf "%s\n: %s\n\n", cells[1], text
}

FNR == NR { print; next }
/^```/ { in_code = !in_code }
in_code { print; next }
/^# / { print "\n# DESCRIPTION"; next }
/^## / { print "# " toupper(substr($0, 4)); next }
/^### / { print substr($0, 2); next }
/^\| / { print_row(plain($0)); next }
{ columns = 0; print plain($0) }

END {
  print "\n# SEE ALSO\n\n**nearfs**(1), **nearfs.yaml**(5), **mount.nearfs**(8)\n"
  print "The whole manual is in `" docs "`."
}
