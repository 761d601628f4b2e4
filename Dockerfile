# The example in schema/, as docker-compose.yml runs it.

# The full image has the compiler that SQLite needs when no prebuilt binary fits.
FROM node:24-bookworm AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm pkg delete scripts.prepare && npm ci --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts/build.mjs scripts/
COPY src src
RUN node scripts/build.mjs && npm prune --omit=dev

FROM node:24-bookworm-slim
WORKDIR /app
COPY --from=build /app/package.json /app/tsconfig.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY --chown=node:node schema schema
USER node
EXPOSE 4000
# `dev` creates the tables and serves the explorer. A deployment runs `serve`.
CMD ["node", "dist/cli/main.js", "dev", "--config", "schema/storeweave.config.ts", "--host", "0.0.0.0"]
