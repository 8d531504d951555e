package test

import (
	"debug/buildinfo"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/testenv"
)

func TestEveryModuleInTheProgramsHasItsLicenceCollected(t *testing.T) {
	folder := t.TempDir()
	testenv.Run(t, 0, nil, testenv.Root("scripts/licences"), folder)
	require.FileExists(t, filepath.Join(folder, "go/LICENSE"))
	for _, program := range []string{"scheduler", "ingest-lbmp"} {
		info, err := buildinfo.ReadFile(testenv.Binary(t, program))
		require.NoError(t, err)
		require.NotEmpty(t, info.Deps)
		for _, module := range info.Deps {
			require.DirExists(t, filepath.Join(folder, module.Path+"@"+module.Version))
		}
	}
}
