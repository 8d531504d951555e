package yamlfile

import (
	"errors"
	"fmt"
	"strings"

	"go.yaml.in/yaml/v3"

	"headroom/internal/sheet"
)

// Set returns a document with one value set. The path is keys joined by dots;
// an item of a list goes by its name. Missing keys are added.
func Set(data []byte, path, value string) ([]byte, error) {
	var root yaml.Node
	if err := yaml.Unmarshal(sheet.Decode(data), &root); err != nil || len(root.Content) == 0 {
		return nil, errors.Join(errors.New("not a YAML document"), err)
	}
	n := root.Content[0]
	for key := range strings.SplitSeq(path, ".") {
		if n.Alias != nil {
			return nil, fmt.Errorf("%s is inside an alias; write that part out", key)
		}
		next := child(n, key)
		if next == nil && n.Kind != yaml.MappingNode {
			return nil, fmt.Errorf("nothing there is named %q", key)
		}
		if next == nil {
			next = &yaml.Node{Kind: yaml.MappingNode}
			n.Content = append(n.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: key}, next)
		}
		n = next
	}
	*n = yaml.Node{Kind: yaml.ScalarNode, Value: value, Anchor: n.Anchor}
	return yaml.Marshal(&root)
}

func child(n *yaml.Node, key string) *yaml.Node {
	for i, item := range n.Content {
		if n.Kind == yaml.MappingNode && i%2 == 0 && item.Value == key {
			return n.Content[i+1]
		}
		if n.Kind == yaml.SequenceNode {
			if name := child(item, "name"); name != nil && name.Value == key {
				return item
			}
		}
	}
	return nil
}
