import { SetupError } from './setup-error';

/**
 * The packages whose private parts are checked at run time, because the application may have
 * installed another version than the one tested. docs/dependencies.md lists the parts.
 */
export const TESTED_VERSIONS = {
  '@apollo/server': '5.5.4',
  '@duckdb/node-api': '1.5.6-r.1',
  graphql: '16.15.0',
  mysql2: '3.27.0',
  'type-graphql': '2.0.0-rc.4',
} as const;

/** The error for an installed package that lacks a private part which Storeweave uses. */
export function missingInternal(name: keyof typeof TESTED_VERSIONS, part: string): SetupError {
  return new SetupError(
    `The installed version of "${name}" lacks ${part}, which Storeweave uses. ` +
      `Install the tested version: npm install --save-exact ${name}@${TESTED_VERSIONS[name]}`,
  );
}
