package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"headroom/examples"
	"headroom/internal/cli"
)

func initCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "init [FILE]",
		Short:   "Write a commented fleet.yaml to edit",
		Example: "  scheduler init\n  scheduler init - | less",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			path := append(args, "fleet.yaml")[0]
			if path == "-" {
				_, err := os.Stdout.Write(examples.Template)
				return err
			}
			file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644) //nolint:gosec // it holds no secret
			if err != nil {
				return cli.Usage(err)
			}
			_, err = file.Write(examples.Template)
			if err = errors.Join(err, file.Close()); err == nil {
				fmt.Printf("Wrote %s. Edit it, then run: scheduler check --config %s\n", path, path)
			}
			return err
		},
	}
}
