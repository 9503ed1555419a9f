# Who else is told, and when, while nobody acknowledges an incident.
package mayday

import data.mayday.site

options["escalate"] := site.escalate
