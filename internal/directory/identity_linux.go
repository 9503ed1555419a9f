package directory

import (
	"os"
	"syscall"
)

// identity tells apart two versions of a file whose size and time a copy has preserved.
func identity(info os.FileInfo) [2]uint64 {
	stat, ok := info.Sys().(*syscall.Stat_t)
	if !ok {
		return [2]uint64{}
	}
	return [2]uint64{stat.Ino, uint64(stat.Ctim.Nano())}
}
