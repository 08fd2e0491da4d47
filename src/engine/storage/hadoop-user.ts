import { userInfo } from 'node:os';
import { MillraceError } from '../errors.js';

/** Who Hadoop is told that we are. A container's user may have no name. */
export function hadoopUserName(): string {
  try {
    return process.env.HADOOP_USER_NAME || userInfo().username;
  } catch (cause) {
    const message = "This process's user has no name to give to Hadoop. Set the variable HADOOP_USER_NAME.";
    throw new MillraceError('INVALID_SETTING', message, { cause });
  }
}
