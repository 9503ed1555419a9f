//go:build !linux

package directory

import "os"

func identity(os.FileInfo) [2]uint64 { return [2]uint64{} }
