import { isUtf8 } from 'node:buffer';
import type { IncomingHttpHeaders } from 'node:http';
import { Readable } from 'node:stream';
import type { MemoryAccount } from '../../query/memory/account';
import { markInexactNumbers } from '../../text/exact-json';
import { pastLimit, type Limits } from '../limits/limits';
import { parsedSizeOf } from '../limits/parsed-size';
import { badRequest, chargeOrRefuse, noRoom, Refusal } from '../refusal';
import { JSON_CONTENT } from './origins';

const OTHER_CHARSET = /charset=(?!"?utf-?8)/i;
const BYTE_ORDER_MARK = 0xfeff;

export function readSearch(search: string): Record<string, unknown> {
  const params = new URLSearchParams(search);
  const json = (name: string): unknown => {
    const text = params.get(name);
    return text ? parseJson(text, `"${name}"`) : undefined;
  };
  return {
    ...Object.fromEntries(params),
    variables: json('variables'),
    extensions: json('extensions'),
  };
}

/** `body` is the unread stream, or whatever a host application's own parser made of it. */
export async function readBody(
  headers: IncomingHttpHeaders,
  body: unknown,
  limits: Limits,
  memory: MemoryAccount,
): Promise<unknown> {
  const type = headers['content-type'] ?? '';
  if (type !== 'application/json' && (!JSON_CONTENT.test(type) || OTHER_CHARSET.test(type))) {
    throw new Refusal(
      415,
      'BAD_USER_INPUT',
      'A POST must have the header "Content-Type: application/json", in UTF-8.',
    );
  }
  if (Number(headers['content-length']) > limits.maxBodyBytes) throw tooLarge(limits);
  const content = body instanceof Readable ? await collect(body, limits, memory) : body;
  if (typeof content === 'string') return parseBody(content, memory);
  if (!Buffer.isBuffer(content)) return checkedForRounding(content);
  if (!isUtf8(content)) {
    throw badRequest('The body is not UTF-8 text. Send it uncompressed, in UTF-8.');
  }
  return parseBody(content.toString(), memory);
}

function collect(stream: Readable, limits: Limits, memory: MemoryAccount): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let bytes = 0;
    let isRefused = false;
    // Past a limit, the rest of the body is read and dropped. Otherwise the client would see a
    // connection reset instead of the response.
    stream.on('data', (chunk: Buffer) => {
      if (isRefused) return;
      bytes += chunk.length;
      if (bytes <= limits.maxBodyBytes && memory.tryCharge(chunk.length)) {
        return void chunks.push(chunk);
      }
      isRefused = true;
      chunks.length = 0;
      reject(bytes > limits.maxBodyBytes ? tooLarge(limits) : noRoom(memory, chunk.length));
    });
    stream.on('end', () =>
      resolve(chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks)),
    );
    stream.on('error', () =>
      reject(badRequest('The connection closed before the body was complete.')),
    );
  });
}

function parseBody(text: string, memory: MemoryAccount): unknown {
  chargeOrRefuse(memory, parsedSizeOf(text));
  return parseJson(text, 'The body');
}

function parseJson(text: string, subject: string): unknown {
  try {
    return JSON.parse(
      markInexactNumbers(text.charCodeAt(0) === BYTE_ORDER_MARK ? text.slice(1) : text),
    );
  } catch {
    throw badRequest(`${subject} is not valid JSON.`);
  }
}

/** A host application's parser has already rounded large numbers, so they can only be refused. */
function checkedForRounding(parsed: unknown): unknown {
  const pending = [parsed];
  while (pending.length > 0) {
    const value = pending.pop();
    if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
      throw badRequest(
        'A number in the body is too large to have been read exactly. Send it as a string.',
      );
    }
    if (typeof value === 'object' && value !== null) {
      for (const item of Object.values(value)) pending.push(item);
    }
  }
  return parsed;
}

function tooLarge(limits: Limits): Refusal {
  const { message } = pastLimit(
    limits,
    'maxBodyBytes',
    'The body has more bytes than',
    'Send the data in parts.',
  );
  return new Refusal(413, 'LIMIT_EXCEEDED', message);
}
