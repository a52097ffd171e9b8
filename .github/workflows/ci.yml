name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  check:
    runs-on: ubuntu-latest
    # .ci/run is written for Debian; Ubuntu offers Chromium only as a snap.
    container:
      image: python:3.11-bookworm
      options: --shm-size=1g
    timeout-minutes: 60
    env:
      # A site that will be published gets source and Binder buttons; any other stays offline.
      BMCORE_REPOSITORY: ${{ vars.PUBLISH_PAGES == 'true' && github.ref == 'refs/heads/main' && format('{0}/{1}', github.server_url, github.repository) || '' }}
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # the upgrade check starts from the first release
          persist-credentials: false
      - name: Let git read the checkout, which another user owns
        run: |
          git config --global --add safe.directory "$GITHUB_WORKSPACE"
          git config --global --add safe.directory "$GITHUB_WORKSPACE/.git"
      - name: Lint, build and test
        run: .ci/run
      - name: Keep the built site
        if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: site
          path: _build/html
      - name: Pack the site for GitHub Pages
        if: ${{ env.BMCORE_REPOSITORY != '' }}
        uses: actions/upload-pages-artifact@v3
        with:
          path: _build/html

  # Skipped until the repository's owner asks for it, since it would fail with Pages switched off.
  # It runs none of the repository's code, and no other job may write anything.
  publish:
    needs: check
    if: ${{ vars.PUBLISH_PAGES == 'true' && github.ref == 'refs/heads/main' }}
    runs-on: ubuntu-latest
    timeout-minutes: 15
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - name: Publish the site
        id: deployment
        uses: actions/deploy-pages@v4
