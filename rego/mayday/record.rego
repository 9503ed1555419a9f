# Whether the audio of an incident is recorded.
package mayday

import data.mayday.site

options["record"] := site.record
