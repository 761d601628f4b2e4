import type { StoreSettings } from '../store';

/** What differs between MySQL and MariaDB. */
export interface Server {
  readonly mariadb: boolean;
  readonly version: string;
  /** The collation that compares by code point and does not ignore trailing spaces. */
  readonly collation: string;
  readonly largestPacket: number;
}

/** The server's idle time-out, which is longer than the pool keeps an idle connection. */
export const IDLE_SECONDS = 600;
/** How many bytes of a text a sort compares. The server reserves this much for each row. */
const SORTED_BYTES = 8192;

export function serverOf(version: string, largestPacket: number): Server {
  const mariadb = /mariadb/i.test(version);
  const collation = mariadb ? 'utf8mb4_nopad_bin' : 'utf8mb4_0900_bin';
  return { mariadb, version: version.split('-')[0] as string, collation, largestPacket };
}

export function wholeSeconds(milliseconds: number): number {
  return Math.max(1, Math.ceil(milliseconds / 1000));
}

export function sessionSetup(
  { mariadb, collation }: Server,
  { lockTimeoutMs }: StoreSettings,
): string {
  const settings = [
    `collation_connection = ${collation}`,
    "time_zone = '+00:00'",
    "sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION,NO_AUTO_VALUE_ON_ZERO'",
    // Errors name their key and column only in their text.
    "lc_messages = 'en_US'",
    'autocommit = 1',
    `wait_timeout = ${IDLE_SECONDS}`,
    `net_write_timeout = ${IDLE_SECONDS}`,
    `innodb_lock_wait_timeout = ${wholeSeconds(lockTimeoutMs)}`,
    `lock_wait_timeout = ${wholeSeconds(lockTimeoutMs)}`,
    `max_sort_length = ${SORTED_BYTES}`,
    'sort_buffer_size = greatest(@@sort_buffer_size, 2097152)',
    mariadb ? 'in_predicate_conversion_threshold = 0' : 'information_schema_stats_expiry = 0',
  ];
  return `SET NAMES utf8mb4; SET SESSION ${settings.join(', ')}; SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED`;
}
