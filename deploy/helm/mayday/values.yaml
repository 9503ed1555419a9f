# See docs/install.md.

# Required: an image that you built from the Dockerfile, with its tag.
image: ""
imagePullSecrets: []

# One on each node. Kamailio fails over between up to four.
replicas: 2

# Required: pod NAME-0 is NAME-0.DOMAIN on Rx, and NAME-0-mb2.DOMAIN on MB2-C.
diameterDomain: ""

# Required: a Secret with the keys hook_token, api_tokens and redis. Every key is a file in /etc/mayday/secret.
secret: ""
# Required: a ConfigMap with directory.yaml.
directoryConfigMap: ""
# A ConfigMap with the site's .rego files.
policyConfigMap: ""

# These are ports of the node.
ports:
  api: 8080
  hook: 8081
  floor: 8082

# mayday.yaml. The chart sets the listeners, replica, floor.advertise and each origin_host.
settings:
  directory: /etc/mayday/directory/directory.yaml
  hook_token_file: /etc/mayday/secret/hook_token
  api_tokens_file: /etc/mayday/secret/api_tokens
  redis_file: /etc/mayday/secret/redis
  log:
    format: json

# Keep this above drain_limit.
terminationGracePeriodSeconds: 45
priorityClassName: ""
# There is no CPU limit: throttling would delay the floor.
resources:
  requests:
    cpu: 500m
    memory: 256Mi
# Choose nodes whose addresses handsets can reach.
nodeSelector: {}
tolerations: []
