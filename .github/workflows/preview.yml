# Shows what a pull request would change. The set-up is in mailstead's docs/pull-requests.md.
name: Preview

# Never pull_request_target: these jobs run the branch's code.
on: pull_request

permissions: {}

concurrency:
  group: preview-${{ github.event.pull_request.number }}
  cancel-in-progress: true

env:
  STACK: ${{ vars.MAILSTEAD_STACK || 'prod' }}

jobs:
  # Has the passphrase and may read the state and the DNS zones. It has no SSH key, and can write nowhere.
  preview:
    if: >-
      vars.PULUMI_BACKEND_URL != ''
      && github.event.pull_request.head.repo.full_name == github.repository
      && github.event.pull_request.user.login != 'dependabot[bot]'
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    # GitHub Free has no environments in private repositories. Every branch can read a repository secret.
    environment: preview
    permissions:
      contents: read
      id-token: write
    outputs:
      report: ${{ steps.preview.outputs.report }}
    steps:
      # HEAD is the pull request merged into its base, so HEAD^1 is the base.
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
        with: { fetch-depth: 2, persist-credentials: false }
      - uses: actions/setup-node@820762786026740c76f36085b0efc47a31fe5020 # v7.0.0
        with: { node-version: 24 }
      - run: npm ci
      - uses: pulumi/actions@8e5e406f4007fca908480587cb9893c07090f58d # v7.0.0
        with: { pulumi-version: 3.277.0 }
      - if: vars.GCP_WORKLOAD_IDENTITY_PROVIDER != ''
        uses: google-github-actions/auth@7c6bc770dae815cd3e89ee6cdf493a5fab2cc093 # v3.0.0
        with:
          workload_identity_provider: ${{ vars.GCP_WORKLOAD_IDENTITY_PROVIDER }}
          service_account: ${{ vars.GCP_SERVICE_ACCOUNT }}
      - if: vars.AWS_READ_ROLE_ARN != ''
        uses: aws-actions/configure-aws-credentials@e6de054238d6b7531b4efff3b6587d9aade6a06c # v6.2.3
        with:
          role-to-assume: ${{ vars.AWS_READ_ROLE_ARN }}
          aws-region: ${{ vars.AWS_REGION || 'us-east-1' }}
      - id: preview
        name: Preview
        env:
          PULUMI_BACKEND_URL: ${{ vars.PULUMI_BACKEND_URL }}
          PULUMI_CONFIG_PASSPHRASE: ${{ secrets.PULUMI_CONFIG_PASSPHRASE }}
          PULUMI_ACCESS_TOKEN: ${{ secrets.PULUMI_ACCESS_TOKEN }}
          CLOUDFLARE_API_TOKEN: ${{ secrets.CLOUDFLARE_READ_TOKEN }}
          RFC2136_TSIG_KEY_NAME: ${{ vars.RFC2136_READ_KEY_NAME }}
          RFC2136_TSIG_SECRET: ${{ secrets.RFC2136_READ_SECRET }}
        # The first line keeps the runner from obeying text that comes from DNS.
        run: |
          echo "::stop-commands::$(openssl rand -hex 16)"
          npm run -s mailstead -- preview --stack "$STACK" --base HEAD^1 2>&1

  # Runs the base's code, so that it can report a branch that does not even install.
  comment:
    needs: preview
    if: always() && needs.preview.result != 'skipped'
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      contents: read
      pull-requests: write
    steps:
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
        with: { ref: "${{ github.base_ref }}", persist-credentials: false }
      - uses: actions/setup-node@820762786026740c76f36085b0efc47a31fe5020 # v7.0.0
        with: { node-version: 24 }
      - run: npm ci
      - id: comment
        name: Comment
        env:
          GITHUB_TOKEN: ${{ github.token }}
          NUMBER: ${{ github.event.pull_request.number }}
          COMMIT: ${{ github.event.pull_request.head.sha }}
          REPORT: ${{ needs.preview.outputs.report }}
        run: printf '%s' "$REPORT" | npm run -s mailstead -- comment "$NUMBER" --stack "$STACK" --commit "$COMMIT"

  # For forks, Dependabot, and a repository that is not set up. It has no secrets.
  plan:
    needs: preview
    if: ${{ !cancelled() && needs.preview.result == 'skipped' }}
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
        with: { fetch-depth: 2, persist-credentials: false }
      - uses: actions/setup-node@820762786026740c76f36085b0efc47a31fe5020 # v7.0.0
        with: { node-version: 24 }
      - run: npm ci
      - if: vars.PULUMI_BACKEND_URL == '' && github.event.pull_request.head.repo.full_name == github.repository
        run: echo "::notice::The variable PULUMI_BACKEND_URL is not set, so there is no Pulumi preview and no comment."
      - id: plan
        name: Plan
        run: |
          echo "::stop-commands::$(openssl rand -hex 16)"
          npm run -s mailstead -- preview --config "Pulumi.${STACK##*/}.yaml" --base HEAD^1 2>&1
