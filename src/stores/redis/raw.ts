import { isDate, isUint8Array } from 'node:util/types';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { CallContext } from '../../query/reader';
import type { Connection } from './connection';
import { isRefusal } from './failures';
import { isReply, type Argument } from './node-connection';

/** These commands would block or change the connection that all requests share. */
const UNSHAREABLE =
  /^(MULTI|EXEC|DISCARD|(UN)?WATCH|[PS]?(UN)?SUBSCRIBE|MONITOR|P?SYNC|SELECT|AUTH|HELLO|RESET|QUIT|CLIENT|READONLY|READWRITE|ASKING|WAIT(AOF)?|B[LR]POP|BRPOPLPUSH|BLMOVE|B[LZ]MPOP|BZPOPM(IN|AX))$/;

const refusal = (message: string, cause?: unknown): StoreweaveError =>
  new StoreweaveError('BAD_USER_INPUT', message, { cause });

/**
 * Runs a command given as text or as a list of words. Each `?` takes a parameter, and those left
 * over are appended.
 */
export function runRaw(
  connection: Connection,
  statement: unknown,
  parameters: readonly unknown[],
  context: CallContext,
): Promise<unknown> {
  const template: unknown =
    typeof statement === 'string' ? statement.trim().split(/\s+/) : statement;
  if (
    !Array.isArray(template) ||
    typeof template[0] !== 'string' ||
    !/^[a-z][\w.-]*$/i.test(template[0])
  ) {
    throw refusal('A Redis statement is a command such as "HGET ? name", or a list of its words.');
  }
  const name = template[0].toUpperCase();
  const waiting = [...parameters];
  const bound = template.map((word: unknown) => {
    if (word !== '?') return word;
    if (waiting.length === 0) throw refusal(`${name} has more ? marks than parameters.`);
    return waiting.shift();
  });
  const words = [...bound, ...waiting].map(argumentOf);
  if (
    UNSHAREABLE.test(name) ||
    (name.startsWith('XREAD') && words.some((word) => /^block$/i.test(String(word))))
  ) {
    throw refusal(
      `${name} would hold up or change a connection that all requests share. Use a Redis client of your own.`,
    );
  }
  return connection.reported(name, context, true, () =>
    connection.route({ words }).catch((error: unknown) => {
      if (!isReply(error) || (isRefusal(error) && !error.message.startsWith('WRONGTYPE'))) {
        throw error;
      }
      // The reply is cut short, because its remainder may quote the parameters.
      throw refusal(
        `Redis refused ${name}: ${error.message.replace(/[,'"`][^]*/, '').trim()}.`,
        error,
      );
    }),
  );
}

function argumentOf(value: unknown): Argument {
  if (value === null || value === undefined) {
    throw refusal('Redis has no null. Give every parameter a value.');
  }
  if (isUint8Array(value)) return Buffer.from(value);
  if (isDate(value)) return value.toISOString();
  return typeof value === 'object' ? JSON.stringify(value) : String(value);
}
