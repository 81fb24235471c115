#!/usr/bin/env -S PERL_BADLANG=0 /usr/bin/perl
# Managed by mailstead. Takes what programs give to Postfix's sendmail, and becomes Exim's in the same process.
use strict;

my $EXIM = '/usr/sbin/sendmail.distrib';

# From fcntl.h. They are the same on every Linux, and the module that names them takes longer to load than all this.
my ($F_SETPIPE_SZ, $F_GETPIPE_SZ) = (1031, 1032);

# EX_TEMPFAIL
sub give_up { print STDERR "sendmail: $_[0]: $!\n"; exit 75 }

# These ask for delivery reports, for which Exim has no flags. To Exim, -N means "throw the message away".
my %REPORT_FLAGS = (
  N => qr/^(?:(?:never|success|delay|failure),?)+\z/i,
  R => qr/^(?:hdrs|full)\z/i,
  V => qr/^/,
);

sub for_exim {
  my @flags;
  while (@_ && $_[0] =~ /^-./ && $_[0] ne '--') {
    my $word = shift;
    my ($letter, $rest) = $word =~ /^-(.)(.*)/s;
    my $value = length $rest ? $rest : $_[0];
    if ($REPORT_FLAGS{$letter} && defined $value && $value =~ $REPORT_FLAGS{$letter}) {
      shift unless length $rest;
    } elsif ($letter =~ /[itv]/ && $rest =~ /^(?:[itv]+\z|[itv]*[fFro])/) {
      # Several flags in one word, as in -it.
      push @flags, "-$letter";
      unshift @_, "-$rest";
    } elsif ($word !~ /^-o[78]\z/) {
      push @flags, $word;
      push @flags, shift if $word =~ /^-[BFLOXfhr]\z/ && @_;
    }
  }
  return (\@flags, @_);
}

# Where a dot ends the message, its sender may go on to wait for the result without closing.
sub read_up_to {
  my ($bytes, $dot_ends) = @_;
  my $text = '';
  while (length $text < $bytes && !($dot_ends && $text =~ /^\.\r?\n/m)) {
    my $count = sysread STDIN, $text, $bytes - length $text, length $text;
    give_up('the message cannot be read') unless defined $count;
    last unless $count;
  }
  return $text;
}

# If a message's first line ends in CRLF, Exim takes each header that follows a bare LF for a part of the one before.
# PHP 8 starts so, whatever the script's own headers end in. After a first LF Exim takes either. Later on, nothing
# could tell such a header from a folded line that a visitor has typed into a form.
sub end_first_line_in_lf {
  my ($dot_ends) = @_;
  pipe my $reader, my $writer or give_up('no pipe');
  binmode $_ for *STDIN, $writer;
  fcntl $writer, $F_SETPIPE_SZ, 1 << 20;
  my $room = fcntl($writer, $F_GETPIPE_SZ, 0) || 4096;

  my $start = read_up_to($room, $dot_ends);
  my $is_whole = length $start < $room;
  $start =~ s/\A([^\n]*)\r\n/$1\n/;
  syswrite $writer, $start;

  # Only what does not fit into the pipe needs a process to pass it on.
  if (!$is_whole && !(fork // give_up('no process'))) {
    close $reader;
    my $more;
    syswrite $writer, $more while sysread STDIN, $more, 1 << 16;
    exit;
  }
  close $writer;
  open STDIN, '<&', $reader or give_up('no input');
}

my ($flags, @recipients) = for_exim(@ARGV);
my $reads_message = grep(/^-(?:o?i|t)\z/, @$flags) && !grep(/^-(?:b[^m]|[qMRS])/, @$flags, @recipients);
end_first_line_in_lf(!grep /^-(?:o?i|oitrue)\z/, @ARGV, @$flags) if $reads_message;
exec {$EXIM} $0, @$flags, @recipients or give_up("$EXIM does not start");
