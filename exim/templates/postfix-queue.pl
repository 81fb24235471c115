#!/usr/bin/perl
# Hands Exim the mail that a removed Postfix left in its queue. Postfix's own reader went with its package, and to
# read the queue any sooner would miss what arrived in between.
#
# A queue file is a row of records: a letter, a length in groups of seven bits, and that many bytes. Postfix's
# src/global/rec_type.h has the letters.
use strict;
use warnings;

# Returns nothing for a file that is damaged.
sub read_message {
  open(my $file, '<:raw', shift) or return;
  my %message = (recipients => [], text => '');
  my %jumped;
  while (defined(my $type = getc $file)) {
    my ($length, $shift) = (0, 0);
    while (defined(my $byte = getc $file)) {
      $length |= (ord($byte) & 127) << $shift;
      last if ord($byte) < 128;
      $shift += 7;
    }
    return if $length > -s $file || read($file, my $data, $length) != $length;

    return \%message if $type eq 'E';
    $message{sender} = $data if $type eq 'S';
    # A recipient who has the message has another letter.
    push @{ $message{recipients} }, $data if $type eq 'R';
    $message{text} .= $data if $type eq 'L';
    $message{text} .= "$data\n" if $type eq 'N';
    $message{client} = $1 if $type eq 'A' && $data =~ /^log_client_address=(.*)/;
    # A filter's changes lie elsewhere in the file.
    next if $type ne 'p' || $data !~ /([1-9]\d*)/;
    return if $jumped{$1}++;
    seek($file, $1, 0);
  }
  return;
}

# Postfix keeps addresses without their quotes.
sub quoted {
  my ($name, $domain) = shift =~ /^(.*?)(@[^@]*|)$/s;
  return "$name$domain" if $name !~ /[\s"(),:;<>@\[\\\]]/;
  return '"' . $name =~ s/(["\\])/\\$1/gr . "\"$domain";
}

sub hand_over {
  my $message = shift;
  my @recipients = map { quoted($_) } @{ $message->{recipients} };
  my $sender = length $message->{sender} ? quoted($message->{sender}) : '<>';
  open(my $exim, '|-', qw(exim4 -oi -oep -odq -f), $sender, '--', @recipients) or return;
  print $exim $message->{text};
  return close $exim;
}

$SIG{PIPE} = 'IGNORE';
# Postfix marks a file that is complete as executable.
my @folders = grep { -d } map { "/var/spool/postfix/$_" } qw(maildrop incoming active deferred);
my @paths = @folders ? split /\0/, qx(find @folders -type f -perm -u+x -print0) : ();
for my $path (@paths) {
  my $message = read_message($path) or next;
  # From here it would count as our own, and be signed.
  next if ($message->{client} // '::1') !~ /^(127\.|::1$)/;
  unlink $path if !@{ $message->{recipients} } || hand_over($message);
}
system qw(systemd-run --quiet --collect exim4 -q) if @paths;
