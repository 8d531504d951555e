package main

import (
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	"headroom/internal/cli"
	"headroom/internal/journal"
	"headroom/internal/market"

	"github.com/spf13/cobra"
)

const (
	maxReasonBytes = 1000
	maxWhoBytes    = 200
)

// termFlags is the reason and the hours of a hold or a cap.
type termFlags struct {
	reason      string
	from, until cli.Hour
}

func (t *termFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&t.reason, "reason", "", "why; it is published with each hour that the order covers")
	cmd.Flags().Var(&t.from, "from", `first hour covered, in RFC 3339 or as New York time like "2027-01-09 09:00" (default at once)`)
	cmd.Flags().Var(&t.until, "until", "first hour no longer covered (default until it is ended)")
	cli.Require(cmd, "reason")
}

// check tests what needs no database.
func (t *termFlags) check() error {
	if t.until.Hour != 0 && t.until.Hour <= t.from.Hour {
		return cli.Usagef("--until must be after --from")
	}
	return checkText("--reason", t.reason, maxReasonBytes)
}

// order returns an order on these terms, to be given in hour now.
func (t *termFlags) order(kind journal.OverrideKind, now market.Hour) (journal.Override, error) {
	if t.until.Hour != 0 && t.until.Hour <= now {
		return journal.Override{}, errors.New("--until has passed")
	}
	return journal.Override{Kind: kind, Reason: t.reason, From: t.from.Hour, Until: t.until.Hour}, nil
}

// checkText refuses text that is too long to publish, or that could disguise what stands around it.
func checkText(flag, text string, maxBytes int) error {
	switch {
	case strings.TrimSpace(text) == "" || len(text) > maxBytes:
		return cli.Usagef("%s must be 1 to %d bytes", flag, maxBytes)
	case !utf8.ValidString(text) || strings.ContainsRune(text, 0):
		return cli.Usagef("%s must be UTF-8 text", flag)
	case strings.ContainsFunc(text, func(r rune) bool { return unicode.Is(unicode.Bidi_Control, r) }):
		return cli.Usagef("%s holds a character that changes the direction of text; leave it out", flag)
	}
	return nil
}
