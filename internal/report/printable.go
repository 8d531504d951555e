package report

import (
	"strings"
	"unicode"
)

// Printable makes a user's text safe to show. A control character, which could drive
// a terminal or start a line, becomes a space. One that is unseen, and could reverse
// or hide the text around it, becomes U+FFFD, so that the reader knows of it.
func Printable(text string) string { return strings.Map(printable, text) }

func printable(r rune) rune {
	const nonJoiner, joiner = '\u200c', '\u200d'
	switch {
	case r >= ' ' && r <= '~':
		return r
	case unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp):
		return ' '
	case r == nonJoiner, r == joiner, unicode.Is(unicode.Prepended_Concatenation_Mark, r):
		return r // Persian, Arabic, the scripts of India and emoji are spelt with these
	case unicode.In(r, unicode.Cf, unicode.Other_Default_Ignorable_Code_Point):
		return unicode.ReplacementChar
	}
	return r
}

// printableLines is [Printable] for a whole page, which keeps its lines.
func printableLines(text string) string {
	return strings.Map(func(r rune) rune {
		if r == '\n' {
			return r
		}
		return printable(r)
	}, text)
}
