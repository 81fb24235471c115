# yaml-language-server: $schema=mailstead.schema.json
# `mailstead init` replaces this example with your own stack, as long as it is unedited.
# Or replace each FILL-IN yourself, and example.com and example.org with your own domains.
# docs/configuration.md lists every setting.
config:
  gcp:project: FILL-IN # only needed if a domain has dns: gcp
  mailstead:contact: ops@example.com # certificates, the server's own mail, reports
  mailstead:outputs: brief # keeps the whole DNS plan out of what `pulumi up` prints

  mailstead:hosts:
    - hostname: mailstead.example.com # the server's name in HELO and PTR
      address: FILL-IN # where SSH connects, as root, with your SSH agent
      hostKey: FILL-IN # from: ssh-keyscan -t ed25519 ADDRESS

  # Both domains stay on Google Workspace: their MX records and Google's SPF include are kept.
  # "fail" and "reject" refuse mail from senders that the records leave out. If unsure, delete
  # those lines, and the policies you have now stay as they are.
  mailstead:domains:
    - name: example.com
      dns: gcp # the stack writes the records into Google Cloud DNS
      spf: { all: fail }
      dmarc: { policy: reject }
      mtaSts: { mode: enforce }

    - name: example.org
      dns: manual # you paste them: pulumi stack output dnsChecklist
      spf: { all: fail }
      dmarc: { policy: reject }
      mtaSts: { mode: enforce }
