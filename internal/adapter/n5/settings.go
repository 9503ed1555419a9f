package n5

import (
	"fmt"

	"mcptt.example/mayday/internal/config"
)

// FromSettings reads the TLS files. The caller adds the callback, the clock and the log.
func FromSettings(s *config.N5) (Config, error) {
	secure, err := s.TLS.Config()
	if err != nil {
		return Config{}, fmt.Errorf("n5.tls: %w", err)
	}
	cfg := Config{
		URL: s.URL, NotifyURL: s.NotifyURL, TLS: secure, Timeout: s.Timeout, DNN: s.DNN, References: s.References(), MapsPriority: s.MapsPriority,
	}
	if sst, sd, ok := s.SNSSAI(); ok {
		cfg.Slice = &Slice{sst, sd}
	}
	return cfg, nil
}
