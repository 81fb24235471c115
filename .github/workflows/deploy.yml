# Deploys main after a merge, and daily to rotate keys and repair drift. The set-up is in mailstead's
# docs/pull-requests.md.
name: Deploy

on:
  push:
    branches: [main]
  schedule:
    - cron: "23 5 * * *"
  workflow_dispatch:

permissions: {}

jobs:
  deploy:
    if: vars.PULUMI_BACKEND_URL != '' && github.ref == 'refs/heads/main'
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    # Keep SSH_PRIVATE_KEY in this environment, limited to main. As a repository secret it makes whoever can push a
    # branch root on the servers. GitHub Free has no environments in private repositories: deploy by hand there.
    environment: production
    # One at a time, and never stopped halfway.
    concurrency:
      group: deploy
      cancel-in-progress: false
    permissions:
      contents: read
      id-token: write
    steps:
      # The branch as it is now: a run that waited, or is run again, must not put older settings back.
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
        with: { ref: main, persist-credentials: false }
      - uses: actions/setup-node@820762786026740c76f36085b0efc47a31fe5020 # v7.0.0
        with: { node-version: 24, package-manager-cache: false }
      - run: npm ci
      - uses: pulumi/actions@8e5e406f4007fca908480587cb9893c07090f58d # v7.0.0
        with: { pulumi-version: 3.277.0 }
      - if: vars.GCP_WORKLOAD_IDENTITY_PROVIDER != ''
        uses: google-github-actions/auth@7c6bc770dae815cd3e89ee6cdf493a5fab2cc093 # v3.0.0
        with:
          workload_identity_provider: ${{ vars.GCP_WORKLOAD_IDENTITY_PROVIDER }}
          service_account: ${{ vars.GCP_SERVICE_ACCOUNT }}
      - if: vars.AWS_ROLE_ARN != ''
        uses: aws-actions/configure-aws-credentials@e6de054238d6b7531b4efff3b6587d9aade6a06c # v6.2.3
        with:
          role-to-assume: ${{ vars.AWS_ROLE_ARN }}
          aws-region: ${{ vars.AWS_REGION || 'us-east-1' }}
      - id: deploy
        name: Deploy
        env:
          STACK: ${{ vars.MAILSTEAD_STACK || 'prod' }}
          PULUMI_BACKEND_URL: ${{ vars.PULUMI_BACKEND_URL }}
          PULUMI_CONFIG_PASSPHRASE: ${{ secrets.PULUMI_CONFIG_PASSPHRASE }}
          PULUMI_ACCESS_TOKEN: ${{ secrets.PULUMI_ACCESS_TOKEN }}
          CLOUDFLARE_API_TOKEN: ${{ secrets.CLOUDFLARE_API_TOKEN }}
          RFC2136_TSIG_SECRET: ${{ secrets.RFC2136_TSIG_SECRET }}
          SSH_PRIVATE_KEY: ${{ secrets.SSH_PRIVATE_KEY }}
        # In an agent, the key stays out of the state, which previews can read.
        # Nobody watches a scheduled run, so it fails when a record is waiting to be pasted.
        run: |
          eval "$(ssh-agent -s)" >/dev/null
          trap 'ssh-agent -k >/dev/null' EXIT
          [[ -z $SSH_PRIVATE_KEY ]] || ssh-add -q - <<<"$SSH_PRIVATE_KEY"
          unset SSH_PRIVATE_KEY

          flags=(--stack "$STACK")
          [[ $GITHUB_EVENT_NAME != schedule ]] || flags+=(--strict)
          echo "::stop-commands::$(openssl rand -hex 16)"
          npm run -s mailstead -- deploy "${flags[@]}" 2>&1
