package sitepolicy

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
)

// cacheFile is where the last good copy of what a URL gave is kept, or "" if none is.
// The copy is the file as it came, so a signature is checked again when it is read.
func cacheFile(folder, source string) string {
	u, err := url.Parse(source)
	if folder == "" || !isURL(source) || err != nil {
		return ""
	}
	u.User = nil // A new password names the same bundle.
	return filepath.Join(folder, fmt.Sprintf("%.16x", sha256.Sum256([]byte(u.String()))))
}

// keep replaces a file in one step, so that a crash leaves the old copy or the new.
func keep(path string, content []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	draft, err := os.CreateTemp(filepath.Dir(path), ".draft-")
	if err != nil {
		return err
	}
	_, err = draft.Write(content)
	if err = errors.Join(err, draft.Sync(), draft.Close()); err == nil {
		err = os.Rename(draft.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(draft.Name()))
	}
	return nil
}
