# From the root of a clone: docker build -f deploy/Dockerfile -t fastbft .
ARG NODE_IMAGE=node:24-bookworm-slim

FROM ${NODE_IMAGE} AS build
WORKDIR /source
COPY . .
RUN npm ci --ignore-scripts && node scripts/build.mjs --no-types \
  && npm prune --omit=dev --ignore-scripts && rm -rf node_modules/@fastbft

FROM ${NODE_IMAGE}
ENV NODE_ENV=production FASTBFT_DIR=/cluster
# See "Memory" in docs/operating/operations.md.
ENV NODE_OPTIONS=--max-semi-space-size=32
COPY --from=build /source/package.json /opt/fastbft/
COPY --from=build /source/node_modules /opt/fastbft/node_modules
COPY --from=build /source/dist /opt/fastbft/dist
RUN ln -s /opt/fastbft/dist/cli.js /usr/local/bin/fastbft && install -d -o 1000 -g 1000 /cluster
# The image's user "node", by number so that Kubernetes can see that it is not root.
USER 1000:1000
WORKDIR /cluster
ENTRYPOINT ["fastbft"]
CMD ["--help"]
