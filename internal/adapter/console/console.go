// Package console is the dispatcher's page. It is static, and gets all that it shows from the API.
package console

import (
	"embed"
	"io/fs"
	"net/http"
	"path"
)

//go:embed static/*.html static/*.css static/*.js static/*.svg
var static embed.FS

// contentPolicy also asks for trusted types, and allows none: no text can ever be taken for markup.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// Serve answers with the file that the path's {file} names, or else with the page.
func Serve(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("file")
	if name == "" {
		name = "index.html"
	}
	data, err := fs.ReadFile(static, "static/"+name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	// Package mime would take these from the machine's tables, which may be wrong.
	types := map[string]string{".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
	w.Header().Set("Content-Type", types[path.Ext(name)]+"; charset=utf-8")
	w.Header().Set("Content-Security-Policy", contentPolicy)
	w.Header().Set("Cross-Origin-Opener-Policy", "same-origin")
	w.Header().Set("Referrer-Policy", "same-origin")
	_, _ = w.Write(data) // The browser has gone.
}
