# frozen_string_literal: true

require 'json'
require 'socket'
require 'uri'

# Tells ysql which test is running. Require this before anything connects, and include it in your tests.
module Ysql
  CONTROL = URI(ENV.fetch('YSQL_CONTROL') { abort 'run the tests under `ysql replay` or `ysql update`' })
  SOCKET = TCPSocket.new(CONTROL.host, CONTROL.port)

  def self.ask(request)
    SOCKET.write("#{JSON.generate(request)}\n")
    JSON.parse(SOCKET.readline).tap { |reply| raise reply['error'] if reply['error'] }
  end

  ENV.update(ask(op: 'open', token: CONTROL.user)['env'])

  def before_setup
    @ysql_part = { kind: 'test', name: "#{self.class}/#{name}" }
    Ysql.ask(op: 'start', **@ysql_part)
    super
  end

  def after_teardown
    super
  ensure
    outcome = passed? ? 'passed' : 'failed'
    mismatch = Ysql.ask(op: 'end', outcome: skipped? ? 'skipped' : outcome, **@ysql_part)['mismatch']
    flunk mismatch if mismatch
  end
end
