package yamlfile

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
	"go.yaml.in/yaml/v3"

	"headroom/internal/sheet"
)

// Nearest returns the candidate that name is most likely a slip for, or "" if none is near.
func Nearest(name string, candidates []string) (nearest string) {
	const longest = 100
	name = name[:min(len(name), longest)]
	least := math.MaxInt
	for _, candidate := range candidates {
		if distance, near := slipDistance(name, candidate); near && distance < least {
			nearest = candidate
			least = distance
		}
	}
	return nearest
}

// slipDistance counts the slips of typing between two names, in halves. They
// are near if that is a slip for every four letters, or if one begins the other.
func slipDistance(name, candidate string) (halves int, near bool) {
	const shortestStem = 3
	a, b := sheet.Key(name), sheet.Key(candidate)
	slips := levenshtein.ComputeDistance(a, b)
	if slips == 2 && slices.Equal(slices.Sorted(strings.SplitSeq(a, "")), slices.Sorted(strings.SplitSeq(b, ""))) {
		slips = 1 // two letters swapped
	}
	shorter := min(len(a), len(b))
	if slips <= max(1, shorter/4) && slips < shorter {
		return 2 * slips, true
	}
	abbreviated := strings.HasPrefix(b, a) || strings.HasSuffix(candidate, "_"+name) || strings.HasSuffix(candidate, "-"+name)
	extended := strings.HasPrefix(name, candidate+"_") || strings.HasPrefix(name, candidate+"-")
	return 3, shorter >= shortestStem && (abbreviated || extended)
}

// hint says what to do about an unknown key among the given keys and values.
func (d *Doc) hint(name string, valid []key, given []*yaml.Node) string {
	if _, err := strconv.Atoi(name); err == nil {
		return "write numbers with a decimal point, not a comma"
	}
	if strings.Contains(name, ":") {
		return "put a space after the colon"
	}
	isGiven := map[string]bool{}
	for i := 0; i < len(given); i += 2 {
		isGiven[given[i].Value] = true
	}
	var all, unused []string
	for _, k := range valid {
		all = append(all, k.name)
		if !isGiven[k.name] {
			unused = append(unused, k.name)
		}
	}
	homes := homesOf(name, d.root, "")
	if nearest := Nearest(name, unused); nearest != "" && (len(homes) == 0 || strings.HasPrefix(nearest, name) || strings.HasPrefix(name, nearest)) {
		if strings.Contains(name, "kw") && strings.Contains(nearest, "mw") {
			return fmt.Sprintf("did you mean %q? Convert its figure too", nearest)
		}
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	if len(homes) > 0 {
		return "it belongs " + strings.Join(homes, " or ")
	}
	if nearest := Nearest(name, all); nearest != "" {
		return fmt.Sprintf("did you mean %q? That is given already", nearest)
	}
	return "the keys here are " + strings.Join(all, ", ")
}

// homesOf lists the places at or below a path, which has type t, where a key is valid.
func homesOf(name string, t reflect.Type, path string) (homes []string) {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice || t.Kind() == reflect.Map {
		t = t.Elem()
	}
	for _, k := range keysOf(t) {
		if k.name == name && path == "" {
			homes = append(homes, "at the top level")
		} else if k.name == name {
			homes = append(homes, "under "+path)
		}
		homes = append(homes, homesOf(name, k.field.Type, strings.TrimPrefix(path+"."+k.name, "."))...)
	}
	return homes
}
