import type { ColumnType } from '../../model/model';
import type { ColumnShape } from '../structure';
import { SHARED_SQL_TYPES } from './column-types';

// Each pattern matches a whole expression after its spaces, brackets and precision are removed, so
// that "now() + interval '1 day'" does not match.
const INSTANT =
  "(?:now|sysdate|localtimestamp|(?:current|get_current|utc|transaction|statement|clock)_timestamp|datetime'now'|strftime'%y-%m-%d[t]?%h:%m:%[sf]z?','now')";
const UTC = "'utc'(?:::text)?";
const NOW = `(?:${INSTANT}|${INSTANT}attimezone${UTC}|timezone${UTC},${INSTANT})`;
const converted = (type: string): string =>
  `${NOW}::${type}|cast${NOW}as${type}|${type}${NOW}|${type}'now'`;
const whole = (pattern: string): RegExp => new RegExp(`^(?:${pattern})$`);

const IS_NOW = whole(`${NOW}|${converted('timestamp(?:with(?:out)?timezone)?')}`);
const IS_TODAY = whole(`current_date|curdate|utc_date|today|${converted('date')}`);
const IS_TIME = whole(
  `(?:get_)?current_time|curtime|utc_time|localtime|${converted('time(?:withouttimezone)?')}`,
);
const IS_EPOCH = whole(
  `unix_timestamp|unixepoch(?:'now')?|strftime'%s','now'|caststrftime'%s','now'asinteger`,
);

/**
 * Recognises a default that is the current time, date or epoch, if a column of this type can hold
 * it.
 */
export function clockOf(type: ColumnType, expression: string): ColumnShape['computedDefault'] {
  const text = expression.toLowerCase().replace(/\(\d\)|[\s()]/g, '');
  // In a text column the format matters too, so only these expressions are recognised.
  if (type === 'string' && !/^(current_(date|timestamp)|date(time)?'now')$/.test(text)) {
    return undefined;
  }
  const { clocks } = SHARED_SQL_TYPES[type];
  if (IS_NOW.test(text) && clocks.includes('instant')) return 'now';
  if (IS_TIME.test(text) && clocks.includes('time')) return 'now';
  if (IS_TODAY.test(text) && clocks.includes('date')) return 'today';
  return IS_EPOCH.test(text) && clocks.includes('epoch') ? 'epoch' : undefined;
}
