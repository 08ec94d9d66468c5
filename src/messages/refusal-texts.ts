const en = {
  'oncegate.cross_origin.title': 'This request came from another site',
  'oncegate.cross_origin':
    'For your safety, nothing was done. To go on, open this site yourself and start from there.',
  'oncegate.token_missing.title': 'This form could not be checked',
  'oncegate.token_missing': 'Nothing was done. Go back, reload the page and try again.',
  'oncegate.cookie_missing.title': 'This form needs a cookie',
  'oncegate.cookie_missing':
    'Nothing was done this time. Allow cookies for this site, reload the page and try again.',
  'oncegate.token_invalid.title': 'This form is no longer valid',
  'oncegate.token_invalid':
    'Nothing was done this time. You may have signed in or out since the page was opened. Reload it and try again.',
  'oncegate.token_expired.title': 'This form has expired',
  'oncegate.token_expired':
    'Nothing was done this time. If you sent this form before, it may already have gone through, so check before you send it again.',
  'oncegate.duplicate.title': 'This was already sent',
  'oncegate.duplicate': 'We received it earlier, and did not handle it a second time.',
  'oncegate.in_progress.title': 'We are still working on this',
  'oncegate.in_progress':
    'We received it a moment ago. It is safe to reload this page: it will not be handled twice.',
  'oncegate.payload_changed.title': 'This form was already sent',
  'oncegate.payload_changed':
    'An earlier version of it reached us and may already have gone through. The changes you made since were not applied.',
  'oncegate.key_missing.title': 'This request is incomplete',
  'oncegate.key_missing': 'Nothing was done, because it has no Idempotency-Key.',
  'oncegate.key_invalid.title': 'This request is not valid',
  'oncegate.key_invalid': 'Nothing was done, because its Idempotency-Key cannot be used.',
  'oncegate.body_invalid.title': 'This form did not arrive whole',
  'oncegate.body_invalid': 'Nothing was done. Go back and send it again.',
  'oncegate.too_large.title': 'This is too large',
  'oncegate.too_large': 'Nothing was done. Go back and send less.',
  'oncegate.outcome_unknown.title': 'We cannot tell whether this went through',
  'oncegate.outcome_unknown':
    'Something failed while we were handling it, and we did not run it again. Check whether it took effect before you start over.',
  'oncegate.store_unavailable.title': 'Please try again in a moment',
  'oncegate.store_unavailable':
    'We cannot take this right now. It is safe to reload this page: it will not be handled twice.',
  'oncegate.interrupted.title': 'This did not finish',
  'oncegate.interrupted': 'Something cut us off while we were handling it.',
  'oncegate.resume':
    'Reload this page to send it again. That finishes it, and nothing that was already done is repeated.',
  'oncegate.home': 'Go to the home page',
  'oncegate.recovery.title': 'What you entered',
  'oncegate.recovery.omitted':
    'Passwords, card numbers and files are left out of this page. Enter them again if they are needed.',
  'oncegate.recovery.submit': 'Send this as new',
};

const zh: typeof en = {
  'oncegate.cross_origin.title': '此请求来自其他网站',
  'oncegate.cross_origin': '为了您的安全，我们未执行任何操作。如需继续，请直接打开本网站后再试。',
  'oncegate.token_missing.title': '无法验证此表单',
  'oncegate.token_missing': '未执行任何操作。请返回并刷新页面后重试。',
  'oncegate.cookie_missing.title': '此表单需要 Cookie',
  'oncegate.cookie_missing': '本次未执行任何操作。请允许本网站使用 Cookie，刷新页面后重试。',
  'oncegate.token_invalid.title': '此表单已失效',
  'oncegate.token_invalid': '本次未执行任何操作。打开页面后，您可能已登录或退出。请刷新页面后重试。',
  'oncegate.token_expired.title': '此表单已过期',
  'oncegate.token_expired':
    '本次未执行任何操作。如果您之前提交过此表单，它可能已经生效，请先确认再重新提交。',
  'oncegate.duplicate.title': '此内容已提交过',
  'oncegate.duplicate': '我们之前已经收到，没有重复处理。',
  'oncegate.in_progress.title': '正在处理中',
  'oncegate.in_progress': '我们刚刚收到您的提交。您可以放心刷新本页，不会重复处理。',
  'oncegate.payload_changed.title': '此表单已提交过',
  'oncegate.payload_changed': '我们已收到此表单的较早版本，它可能已经生效。您之后所做的修改未被采用。',
  'oncegate.key_missing.title': '请求不完整',
  'oncegate.key_missing': '请求缺少 Idempotency-Key，未执行任何操作。',
  'oncegate.key_invalid.title': '请求无效',
  'oncegate.key_invalid': '请求的 Idempotency-Key 无法使用，未执行任何操作。',
  'oncegate.body_invalid.title': '表单未完整送达',
  'oncegate.body_invalid': '未执行任何操作。请返回后重新提交。',
  'oncegate.too_large.title': '提交的内容过大',
  'oncegate.too_large': '未执行任何操作。请返回并减少内容后再提交。',
  'oncegate.outcome_unknown.title': '无法确认是否已生效',
  'oncegate.outcome_unknown': '处理过程中出现故障，我们没有再次执行。重新开始之前，请先确认它是否已生效。',
  'oncegate.store_unavailable.title': '请稍后重试',
  'oncegate.store_unavailable': '暂时无法受理。您可以放心刷新本页，不会重复处理。',
  'oncegate.interrupted.title': '处理未完成',
  'oncegate.interrupted': '处理过程被中断了。',
  'oncegate.resume': '请刷新本页重新提交。系统会继续完成处理，已完成的部分不会重复。',
  'oncegate.home': '返回首页',
  'oncegate.recovery.title': '您填写的内容',
  'oncegate.recovery.omitted': '本页不包含密码、银行卡号和文件。如有需要，请重新填写。',
  'oncegate.recovery.submit': '作为新的提交发送',
};

export const REFUSAL_TEXTS = { en, zh };
