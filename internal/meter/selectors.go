package meter

import (
	"regexp"
	"slices"
	"strings"
)

// anySeries is a comment by which a query says that its series may come and go.
const anySeries = "any-series"

const quoted = `"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|` + "`[^`]*`"

var (
	// tokenPattern matches a comment, a string, a {list of matchers}, a [range], a number or duration, a name, or any other character.
	tokenPattern = regexp.MustCompile(`#.*|` + quoted + `|\{(?:#.*|` + quoted + `|[^}])*\}|\[[^\]]*\]|[\d.][\w.]*|[A-Za-z_:][\w:]*|\S`)
	namePattern  = regexp.MustCompile(`^[A-Za-z_:]`)

	aggregations = strings.Fields("sum avg min max count group stddev stdvar quantile topk bottomk count_values limitk limit_ratio")
	// labelLists are the words that a list of labels may follow.
	labelLists = strings.Fields("by without on ignoring group_left group_right")
	keywords   = strings.Fields("and or unless bool offset atan2 inf nan")
)

// aggregated returns the selectors that a PromQL query aggregates over, each as an instant query.
// Those are where a series can go missing and still leave an answer.
// Prometheus has accepted the query, so this need only tell its tokens apart.
func aggregated(query string) (selectors []string) {
	var tokens tokenList
	for _, token := range tokenPattern.FindAllString(query, -1) {
		comment, isComment := strings.CutPrefix(token, "#")
		if !isComment {
			tokens = append(tokens, token)
		} else if strings.TrimSpace(comment) == anySeries {
			return nil
		}
	}
	// brackets says of each open bracket whether it is an aggregation's.
	var brackets []bool
	aggregationNext := false
	for len(tokens) > 0 {
		token := tokens.take()
		word := strings.ToLower(token)
		switch {
		case token == "(":
			brackets = append(brackets, aggregationNext)
			aggregationNext = false
		case token == ")" && len(brackets) > 0:
			brackets = brackets[:len(brackets)-1]
		case slices.Contains(labelLists, word):
			tokens.takeBrackets()
		case slices.Contains(aggregations, word) && slices.Contains([]string{"(", "by", "without"}, tokens.peek()):
			aggregationNext = true
		case slices.Contains(keywords, word) || tokens.peek() == "(":
		case namePattern.MatchString(token) || token[0] == '{':
			selector := tokens.takeSelector(token)
			if slices.Contains(brackets, true) && !slices.Contains(selectors, selector) {
				selectors = append(selectors, selector)
			}
		}
	}
	return selectors
}

// tokenList is the tokens still to be read.
type tokenList []string

// peek returns the next token in lower case, or "" at the end.
func (l *tokenList) peek() string {
	if len(*l) == 0 {
		return ""
	}
	return strings.ToLower((*l)[0])
}

// take removes and returns the next token, or "" at the end.
func (l *tokenList) take() string {
	if len(*l) == 0 {
		return ""
	}
	token := (*l)[0]
	*l = (*l)[1:]
	return token
}

// takeBrackets takes a pair of brackets and what they hold, if one comes next.
func (l *tokenList) takeBrackets() (text string) {
	if l.peek() != "(" {
		return ""
	}
	for depth := 0; len(*l) > 0; {
		token := l.take()
		text += token
		switch token {
		case "(":
			depth++
		case ")":
			depth--
		}
		if depth == 0 {
			break
		}
	}
	return text
}

// takeSelector takes the rest of the selector that begins with first.
func (l *tokenList) takeSelector(first string) string {
	selector := first
	if strings.HasPrefix(l.peek(), "{") {
		selector += l.take()
	}
	// With a colon, the brackets are a subquery's.
	hasRange := strings.HasPrefix(l.peek(), "[") && !strings.Contains(l.peek(), ":")
	if hasRange {
		selector += l.take()
	}
	for l.peek() == "offset" || l.peek() == "@" {
		selector += " " + l.take() + " "
		if l.peek() == "-" || l.peek() == "+" {
			selector += l.take()
		}
		if l.peek() != "(" {
			selector += l.take()
		}
		selector += l.takeBrackets()
	}
	if hasRange {
		return "last_over_time(" + selector + ")"
	}
	return selector
}
